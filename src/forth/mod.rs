//! Forth awareness.

pub mod source;
pub mod unwind;
