//! The built-in Forth.
