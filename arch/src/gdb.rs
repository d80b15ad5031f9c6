//! The two register layouts that GDB clients are given.
