//! Running a recording again. The source map and history grow as they did the first time.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::journal::state_hash;
use super::{Entry, Happening, Recording};
use crate::debug::checks::Kind;
use crate::debug::{Session, Stop, history};
use crate::target::{Access, Cycle, Event, Input, Limit, Owner, TargetError, Traps};

#[derive(Debug, thiserror::Error)]
pub enum PlayError {
    #[error(
        "the replay departs from the recording at cycle {cycle}; they last agreed at cycle {agreed}"
    )]
    Departed { cycle: Cycle, agreed: Cycle },
    #[error("interrupted")]
    Cancelled,
    #[error(transparent)]
    Target(#[from] TargetError),
}

impl Session {
    /// Runs a fresh session through the whole recording, and then goes to its failure. `progress`
    /// is told the cycles done.
    pub fn replay(
        &mut self,
        recording: &Recording,
        mut progress: impl FnMut(Cycle),
    ) -> Result<(), PlayError> {
        self.play(&recording.entries, |session, _| {
            progress(session.target.cycle())
        })?;
        Ok(self.go_to_failure(recording)?)
    }

    /// Goes to the moment that a replayed recording is about.
    pub fn go_to_failure(&mut self, recording: &Recording) -> Result<(), TargetError> {
        let verdict = &recording.verdict;
        if self.has_history() {
            let aborted = verdict.reply.error && verdict.fault.is_none();
            let abort = if aborted {
                self.abort_before(recording)?
            } else {
                None
            };
            self.seek(abort.unwrap_or(verdict.cycle))?;
        }
        self.fault.clone_from(&verdict.fault);
        self.last_stop = verdict.fault.as_ref().map(|_| Stop::Fault);
        Ok(())
    }

    /// When the failing line gave up: there, the stacks still say why.
    fn abort_before(&mut self, recording: &Recording) -> Result<Option<Cycle>, TargetError> {
        let end = recording.verdict.cycle;
        let is_line =
            |entry: &&Entry| entry.cycle < end && matches!(entry.happening, Happening::Line(_));
        let (Some(line), Ok(forth)) = (recording.entries.iter().rfind(is_line), &self.forth) else {
            return Ok(None);
        };
        let mut traps = Traps::default();
        for &address in &forth.aborts {
            traps.set(Owner::Tool, Access::Execute, address..address + 1);
        }
        self.seek(line.cycle)?;
        let mut found = None;
        self.retrace(end, &traps, |session, events| {
            found = session.arrival(events).map(|_| session.target.cycle());
            found.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        })?;
        Ok(found)
    }

    /// Lives through these entries, and shows each stop to `watch`. No check runs: the faults
    /// are those that were found then, whatever this release would find.
    pub(in crate::debug) fn play(
        &mut self,
        entries: &[Entry],
        mut watch: impl FnMut(&mut Self, &[Event]),
    ) -> Result<(), PlayError> {
        let switches = self.checks.clone();
        self.change_checks(|checks| {
            Kind::CHECKS
                .into_iter()
                .for_each(|kind| checks.switch(kind, false))
        });
        let mut agreed = self.target.cycle();
        for entry in entries {
            while self.target.cycle() < entry.cycle {
                if self.cancelled() {
                    return Err(PlayError::Cancelled);
                }
                let stretch = self.stretch(Limit::Cycle(entry.cycle))?;
                watch(self, &stretch.events);
            }
            if self.target.cycle() != entry.cycle || !self.reenact(&entry.happening)? {
                return Err(PlayError::Departed {
                    cycle: entry.cycle,
                    agreed,
                });
            }
            if let Happening::Hash(..) = entry.happening {
                agreed = entry.cycle;
            }
        }
        self.checks = switches;
        self.restart_checks();
        Ok(())
    }

    /// Tells whether the target agrees with it.
    fn reenact(&mut self, happening: &Happening) -> Result<bool, TargetError> {
        match happening {
            Happening::Input(input @ Input::Console(_)) => self.feed(input.clone())?,
            Happening::Input(input) => self.apply(input.clone())?,
            Happening::Line(line) => self.begin_line(line.clone(), false),
            Happening::Finished => {}
            Happening::Fault(fault) => self.note(history::Happening::Fault(Arc::clone(fault))),
            Happening::Hash(scope, hash) => return Ok(state_hash(self.target(), *scope)? == *hash),
        }
        Ok(true)
    }
}
