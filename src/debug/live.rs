//! Running forwards: every part of the debugger gets its turn at each stop.

use std::sync::Arc;

use super::Session;
use super::history::Happening;
use super::typist::Finished;
use crate::target::{Cycle, Event, Limit, TargetError};

/// The longest run between two looks at the outside world.
pub(super) const SLICE: Cycle = 4_000_000;

/// What one run of the target came to.
#[derive(Default)]
pub(super) struct Stretch {
    pub events: Vec<Event>,
    /// A check fired, now or when this past was the present. [`Session::fault`] has it.
    pub faulted: bool,
    pub finished: Option<Finished>,
    /// The past has caught up with the present.
    pub rejoined: bool,
}

impl Session {
    /// Runs up to the limit, or less, in the past or in the present.
    pub(super) fn stretch(&mut self, limit: Limit) -> Result<Stretch, TargetError> {
        if self.history.in_past() {
            return self.relive(limit);
        }
        let due = self.follow_agenda()?;
        let look_again = self.type_next()?.into_iter().chain(due).min();
        let (cycle, nanoseconds) = (self.target.cycle(), self.target.nanoseconds());
        let limit = match limit {
            Limit::Cycle(end) => Limit::Cycle(end.min(look_again.unwrap_or(cycle + SLICE))),
            Limit::Instruction => limit,
        };
        let events = self.target.run(&self.traps, limit)?;
        let elapsed = (
            self.target.cycle() - cycle,
            self.target.nanoseconds() - nanoseconds,
        );
        if elapsed.0 > 1000 && elapsed.1 > 0 {
            self.cycles_per_millisecond = elapsed.0 * 1_000_000 / elapsed.1;
        }

        let output = self.target.take_output();
        if !output.is_empty() {
            self.transcript.record(self.target.cycle(), &output);
            self.typist.hear(&output);
        }
        let faulted = !events.is_empty() && self.examine(&events);
        self.notice_own_key_wait(!output.is_empty());
        let finished = self.follow_line(self.arrival(&events));
        self.record_progress(finished.is_some())?;
        self.history.keep_up(self.target.as_ref())?;
        Ok(Stretch {
            events,
            faulted,
            finished,
            rejoined: false,
        })
    }

    /// Shows the events to the source map and the checks, and tells whether a check fired.
    fn examine(&mut self, events: &[Event]) -> bool {
        let (target, forth) = (self.target.as_ref(), self.forth.as_deref().ok());
        if let Some(forth) = forth {
            self.sources.observe(events, forth, target);
        }
        if !target.abilities().replay {
            return false;
        }
        let Some(finding) = self.checks.examine(events, target, forth, &mut self.traps) else {
            return false;
        };
        let fault = Arc::new(self.explain(finding));
        self.note(Happening::Fault(Arc::clone(&fault)));
        self.fault = Some(fault);
        true
    }

    /// The cycle at which about this much more target time will have passed.
    pub(super) fn cycle_after(&self, nanoseconds: u64) -> Cycle {
        let cycles = u128::from(nanoseconds) * u128::from(self.cycles_per_millisecond) / 1_000_000;
        self.target.cycle() + cycles.clamp(1, SLICE.into()) as Cycle
    }
}
