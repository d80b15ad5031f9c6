//! Experiments on scratch copies are none of the user's business, and log nothing.

use std::cell::Cell;

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
}

/// Does some work, during which targets give no warning and spend none that is given only once.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    let before = QUIET.replace(true);
    let outcome = work();
    QUIET.set(before);
    outcome
}

pub fn is_quiet() -> bool {
    QUIET.get()
}
