//! The debugger proper: one session over any target.

pub mod backtrace;
mod breakpoints;
pub mod checks;
pub mod history;
mod lines;
mod live;
pub mod measure;
mod motion;
mod own_wait;
pub mod recording;
mod session;
pub mod shrink;
mod stepping;
pub mod stimulus;
pub mod symbols;
pub mod testing;
mod transcript;
mod typist;

pub use breakpoints::{Condition, Watch};
pub use lines::{DEFAULT_TIMEOUT, Ending, LineOutcome, LoadError};
pub use motion::{Motion, Progress, Stop};
pub use session::Session;
pub use transcript::as_shown;
