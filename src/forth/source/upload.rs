//! Turns a source file into lines to type.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Line, SourceFile};
use crate::forth::Forth;
use crate::target::Target;
use crate::text::FileError;

/// Where `#include` looks, after the including file's own folder.
#[derive(Clone, Debug, Default)]
pub struct SearchPath {
    pub working: PathBuf,
    /// The `-I` folders.
    pub folders: Vec<PathBuf>,
    /// Refuse any file that is under neither the working folder nor an `-I` folder.
    pub confined: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum UploadError {
    #[error(transparent)]
    File(#[from] FileError),
}

pub struct Upload {}

impl Upload {
    /// Reads the file at once; those that it includes are read when their turn comes.
    pub fn open(_path: &Path, _search: &SearchPath) -> Result<Self, UploadError> {
        todo!()
    }

    pub fn of_file(_file: Arc<SourceFile>, _search: &SearchPath) -> Self {
        todo!()
    }

    /// Call it when the target has finished the last line, as directives look at its words.
    pub fn next_line(
        &mut self,
        _forth: &Forth,
        _target: &dyn Target,
    ) -> Result<Option<Line>, UploadError> {
        todo!()
    }
}
