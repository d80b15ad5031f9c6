//! The past: the log of inputs, and checkpoints to run forwards from.

mod checkpoints;
mod losses;
mod reverse;
mod search;
#[cfg(test)]
mod tests;
mod trace;
mod travel;
mod writer;

use std::sync::Arc;

pub(super) use reverse::BackRun;

use self::checkpoints::Checkpoints;
use self::losses::Losses;
use self::search::Search;
use super::Session;
use super::checks::Fault;
use crate::forth::source::Line;
use crate::target::{Cycle, Input, Target, TargetError, Traps};

#[derive(Clone, Debug)]
pub enum Happening {
    Input(Input),
    /// This line has been typed, and its CR is the next input.
    Line(Line),
    Fault(Arc<Fault>),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub cycle: Cycle,
    pub happening: Happening,
}

impl Entry {
    fn footprint(&self) -> usize {
        let heap = match &self.happening {
            Happening::Input(Input::Write(segment)) => segment.bytes.len(),
            Happening::Input(_) => 0,
            Happening::Line(line) => 5 * line.bytes.len(),
            Happening::Fault(fault) => 200 + 100 * fault.backtrace.len(),
        };
        size_of::<Self>() + heap
    }
}

/// The latest state, put aside while the session is in the past.
struct Present {
    target: Box<dyn Target>,
    traps: Traps,
}

pub(super) struct History {
    /// In bytes, for the log and the checkpoints together.
    limit: usize,
    log: Vec<Entry>,
    log_footprint: usize,
    checkpoints: Checkpoints,
    losses: Losses,
    /// A run backwards that has paused at a loss, and the cycle that it stands at.
    pub paused: Option<(Cycle, BackRun)>,
    present: Option<Present>,
    /// In the past, the index of the first entry that has not happened yet.
    next: usize,
    /// The present is where a sent line was finished.
    ended_in_line: bool,
    /// The first fault since the last line, if no client has seen it.
    unseen_fault: Option<(Cycle, Arc<Fault>)>,
    has_had_a_line: bool,
}

impl History {
    pub fn new(target: &dyn Target, limit: usize) -> Self {
        let start = (limit > 0 && target.abilities().replay)
            .then(|| target.scratch().ok())
            .flatten();
        Self::starting_at(Checkpoints::new(start), limit)
    }

    fn starting_at(checkpoints: Checkpoints, limit: usize) -> Self {
        Self {
            limit,
            log: Vec::new(),
            log_footprint: 0,
            checkpoints,
            losses: Losses::default(),
            paused: None,
            present: None,
            next: 0,
            ended_in_line: false,
            unseen_fault: None,
            has_had_a_line: false,
        }
    }

    pub fn fork(&self) -> Result<Self, TargetError> {
        Ok(Self {
            log: self.log.clone(),
            log_footprint: self.log_footprint,
            losses: self.losses.clone(),
            has_had_a_line: self.has_had_a_line,
            ..Self::starting_at(self.checkpoints.first_only()?, self.limit)
        })
    }

    fn is_on(&self) -> bool {
        self.checkpoints.start().is_some()
    }

    pub fn in_past(&self) -> bool {
        self.present.is_some()
    }

    /// Whether no line has been typed yet.
    pub fn is_untouched(&self) -> bool {
        !self.has_had_a_line
    }

    pub fn note(&mut self, cycle: Cycle, happening: Happening) {
        if let Happening::Line(_) = happening {
            self.has_had_a_line = true;
            self.unseen_fault = None;
        }
        if self.is_on() {
            let entry = Entry { cycle, happening };
            self.log_footprint += entry.footprint();
            self.log.push(entry);
        }
    }

    /// Call it after each run in the present.
    pub fn keep_up(&mut self, target: &dyn Target) -> Result<(), TargetError> {
        self.ended_in_line = false;
        if self.log_footprint > self.limit / 2 && self.is_on() {
            self.checkpoint(target, 0)?;
            self.forget_older_half();
        }
        self.checkpoint(target, checkpoints::SPACING)
    }

    /// Keeps the target's state, unless a checkpoint lies within `spacing` instructions before it.
    fn checkpoint(&mut self, target: &dyn Target, spacing: u64) -> Result<(), TargetError> {
        let next = if self.in_past() {
            self.next
        } else {
            self.log.len()
        };
        self.checkpoints.add(
            target,
            next,
            spacing,
            self.limit
                .saturating_sub(2 * self.log_footprint)
                .max(self.limit / 4),
        )
    }

    /// The last resort, when the log alone outgrows its share: history starts later.
    fn forget_older_half(&mut self) {
        let forgotten = self.checkpoints.start_from_entry(self.log.len() / 2);
        self.log.drain(..forgotten);
        self.losses
            .forget_before(self.checkpoints.start().unwrap_or(0));
        self.log_footprint = self.log.iter().map(Entry::footprint).sum();
    }

    pub fn note_stop(&mut self, ends_line: bool) {
        if !self.in_past() {
            self.ended_in_line = ends_line;
        }
    }

    pub fn ended_in_line(&self) -> bool {
        self.ended_in_line
    }

    pub fn ends_in_fault(&self, now: Cycle) -> bool {
        matches!(self.log.last(), Some(Entry { cycle, happening: Happening::Fault(_) }) if *cycle == now)
    }

    /// Gives the first such fault since the last line, and whether that is this one.
    pub fn note_unseen_fault(&mut self, cycle: Cycle, fault: Arc<Fault>) -> (Arc<Fault>, bool) {
        let is_new = self.unseen_fault.is_none();
        (
            Arc::clone(&self.unseen_fault.get_or_insert((cycle, fault)).1),
            is_new,
        )
    }

    pub fn take_unseen_fault(&mut self) -> Option<(Cycle, Arc<Fault>)> {
        let start = self.checkpoints.start();
        self.unseen_fault
            .take()
            .filter(|(cycle, _)| start.is_some_and(|start| start <= *cycle))
    }
}

impl Session {
    pub fn has_history(&self) -> bool {
        self.history.is_on()
    }

    pub fn require_history(&self) -> Result<(), TargetError> {
        let advice = if self.target.abilities().replay {
            "history is off: start the server without --history 0"
        } else {
            "a board keeps no history: copy it to the emulator with `forthscope capture`"
        };
        self.has_history()
            .then_some(())
            .ok_or_else(|| TargetError::Refused(advice.into()))
    }
}
