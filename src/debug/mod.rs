//! The debugger proper: one session over any target.

pub mod backtrace;
pub mod checks;
pub mod symbols;

mod session;

pub use session::*;
