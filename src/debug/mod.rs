//! The debugger proper: one session over any target.

pub mod backtrace;
mod breakpoints;
pub mod checks;
pub mod history;
mod lines;
mod live;
mod motion;
mod own_wait;
mod session;
mod stepping;
pub mod symbols;
mod transcript;
mod typist;

pub use breakpoints::{Condition, Watch};
pub use lines::{DEFAULT_TIMEOUT, Ending, LineOutcome, LoadError};
pub use motion::{Motion, Progress, Stop};
pub use session::Session;
pub use transcript::as_shown;
