//! Recordings: all that it takes to run a target's life again, in one file.

mod file;
mod journal;
mod play;
mod script;
mod stored;

use std::sync::Arc;
use std::time::Duration;

pub(super) use journal::Journal;
pub use play::PlayError;

use super::LineOutcome;
use super::checks::Fault;
use crate::forth::Reply;
use crate::forth::source::Line;
use crate::image::DebugInfo;
use crate::target::{Cycle, Input, Start};

/// What an image stands for: a machine at cycle 0, and what its compiler said of it.
#[derive(Clone, Debug)]
pub struct Program {
    pub start: Start,
    pub debug_info: DebugInfo,
}

#[derive(Clone, Debug)]
pub struct Recording {
    /// The release that made it.
    pub release: String,
    pub program: Program,
    /// The target time that a line was given.
    pub timeout: Duration,
    /// In order. The last is a hash, at the end of the run.
    pub entries: Vec<Entry>,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub cycle: Cycle,
    /// Target time, which still means something when cycles are counted otherwise.
    pub microseconds: u64,
    pub happening: Happening,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Happening {
    Input(Input),
    /// This line has been typed, and its CR is the next input.
    Line(Line),
    /// The target has booted, or has finished its line.
    Finished,
    Fault(Arc<Fault>),
    Hash(Scope, u32),
}

/// What a hash covers, beside the CPU's registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Ram,
    AllMemory,
}

/// What the run came to: its first failure, or else its last line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Verdict {
    /// The exit status of the run.
    pub status: u8,
    /// Where a replay stops.
    pub cycle: Cycle,
    pub input: String,
    /// The file and the line that the input came from.
    pub origin: Option<(String, u32)>,
    pub reply: Reply,
    pub fault: Option<Arc<Fault>>,
    /// What the user was told of a failure that is no fault: a Forth error, or a failed test.
    pub message: Option<String>,
}

impl Verdict {
    pub fn of_line(cycle: Cycle, line: &Line, outcome: &LineOutcome) -> Self {
        Self {
            status: outcome.failed().into(),
            cycle,
            input: line.text(),
            origin: line
                .origin
                .as_ref()
                .map(|origin| (origin.file.name.clone(), origin.line)),
            reply: outcome.reply.clone(),
            fault: outcome.fault.clone(),
            message: None,
        }
    }

    pub fn failed(&self) -> bool {
        self.reply.error || self.fault.is_some() || self.message.is_some()
    }
}

impl Recording {
    /// The cycle at which the run ended.
    pub fn end(&self) -> Cycle {
        self.entries.last().map_or(0, |entry| entry.cycle)
    }
}
