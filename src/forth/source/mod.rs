//! Forth source on its way to the target.
