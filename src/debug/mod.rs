//! The debugger proper: one session over any target.

pub mod backtrace;
mod breakpoints;
pub mod checks;
pub mod history;
mod landing;
mod lines;
mod live;
pub mod measure;
mod motion;
mod own_wait;
pub mod recording;
mod session;
mod settling;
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
