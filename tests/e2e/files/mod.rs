//! Files as people save them, the formats of images, and the limits on both.

mod c_symbols;
mod images;
mod limits;
mod source;

use crate::support::{Outcome, project};

/// The paths of the samples in a folder of `tests/files`.
fn samples(folder: &str) -> Vec<String> {
    let entries = project("tests/files").join(folder).read_dir().unwrap();
    let paths: Vec<_> = entries
        .map(|entry| entry.unwrap().path().display().to_string())
        .collect();
    assert!(!paths.is_empty());
    paths
}

/// Status 2, and one line that holds all these pieces.
#[track_caller]
pub fn assert_refused(outcome: &Outcome, pieces: &[&str]) {
    assert_eq!(outcome.status, 2, "{outcome:?}");
    assert_eq!(outcome.stderr.lines().count(), 1, "{outcome:?}");
    for piece in pieces {
        assert!(outcome.stderr.contains(piece), "no {piece:?}: {outcome:?}");
    }
}

/// Status 0, and these words on standard output.
#[track_caller]
pub fn assert_prints(outcome: &Outcome, words: &str) {
    let printed: Vec<_> = outcome.stdout.split_whitespace().collect();
    assert_eq!(
        (outcome.status, printed.join(" ").as_str()),
        (0, words),
        "{outcome:?}"
    );
}
