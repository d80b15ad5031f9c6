//! Forth source on its way to the target, and the map from compiled code back to it.

mod line;
mod map;
mod upload;

pub use line::{FileId, Line, Origin, Position, SourceFile, Spot};
pub use map::SourceMap;
pub use upload::{SearchPath, Upload, UploadError};
