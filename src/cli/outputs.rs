//! The files that a command is to write.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::text::show_path;

const SOURCE_EXTENSIONS: [&str; 9] = ["fs", "f", "fth", "4th", "frt", "forth", "efr", "c", "asm"];

/// Refuses a file that could not be written, before the long work that is to fill it; and one
/// that would take the place of an input or of source, as after `--junit tests/*.fs`.
pub fn check_writable<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let identity = |path: &PathBuf| path.canonicalize().ok().filter(|path| path.is_file());
    let inputs: Vec<_> = inputs.into_iter().filter_map(identity).collect();
    for path in outputs {
        let name = show_path(path);
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        ensure!(
            folder.is_none_or(Path::is_dir),
            "cannot write {name}: there is no such folder"
        );
        ensure!(!path.is_dir(), "cannot write {name}: it is a folder");
        if let Some(old) = identity(path) {
            ensure!(
                !inputs.contains(&old),
                "cannot write {name}: this command reads it"
            );
            ensure!(
                !is_source(&old),
                "cannot write {name}: it is a source file; name a new file"
            );
        }
    }
    Ok(())
}

fn is_source(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    SOURCE_EXTENSIONS
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}
