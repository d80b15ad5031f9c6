//! Contexts and backtraces, with names and source lines.

use serde::Serialize;

use super::Session;
use crate::forth::unwind::Context;
use crate::target::Address;

/// One line of a backtrace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Place {
    /// The word or function, or the address where there is none.
    pub word: String,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub address: Address,
}

impl std::fmt::Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(out, "{} at {file}:{line}", self.word),
            _ => write!(out, "{}", self.word),
        }
    }
}

impl Session {
    /// Every context, in order of id. Exactly one is running.
    pub fn contexts(&self) -> Vec<Context> {
        todo!()
    }

    pub fn running_context(&self) -> Context {
        todo!()
    }

    /// The frames of a context by name and line, innermost first.
    pub fn backtrace(&self, _context: &Context) -> Vec<Place> {
        todo!()
    }
}
