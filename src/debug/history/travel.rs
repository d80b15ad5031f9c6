//! Moving through the past: restore a checkpoint, and run forwards with the logged inputs.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::checkpoints::SPACING;
use super::{Entry, Happening, Present};
use crate::debug::Session;
use crate::debug::live::Stretch;
use crate::target::{Cycle, Event, Input, Limit, Owner, TargetError, Traps};

/// The longest run between two chances of a checkpoint.
const SLICE: Cycle = 2_000_000;
/// A long way to a moment leaves a checkpoint this many cycles before it, for the steps that follow.
const RUN_UP: Cycle = 60_000;

impl Session {
    /// The latest cycle that the target has reached.
    pub fn present_cycle(&self) -> Cycle {
        self.history
            .present
            .as_ref()
            .map_or(&self.target, |present| &present.target)
            .cycle()
    }

    /// Goes to the first instruction boundary at or after this cycle, with its inputs applied.
    pub fn seek(&mut self, cycle: Cycle) -> Result<(), TargetError> {
        if cycle >= self.present_cycle() {
            self.rejoin();
            return Ok(());
        }
        self.require_history()?;
        let Some(checkpoint) = self.history.checkpoints.nearest(cycle) else {
            return Ok(());
        };
        if !self.history.in_past()
            || !(checkpoint.target.cycle()..=cycle).contains(&self.target.cycle())
        {
            self.history.next = checkpoint.next;
            let target = std::mem::replace(&mut self.target, checkpoint.target.scratch()?);
            if !self.history.in_past() {
                self.history.present = Some(Present {
                    target,
                    traps: std::mem::take(&mut self.traps),
                });
                self.breakpoints.arm(&mut self.traps);
            }
            self.apply_due_entries()?;
        }
        let none = Traps::default();
        if self.target.cycle() + 2 * RUN_UP < cycle {
            self.retrace(cycle - RUN_UP, &none, |_, _| ControlFlow::Continue(()))?;
            self.history.checkpoint(self.target.as_ref(), 1)?;
        }
        self.retrace(cycle, &none, |_, _| ControlFlow::Continue(()))
    }

    /// Runs the past on to a cycle under other traps, showing each stop to `visit`. The session
    /// stays in the past, even at the present's cycle, until the next [`Session::seek`].
    pub fn retrace(
        &mut self,
        end: Cycle,
        traps: &Traps,
        mut visit: impl FnMut(&Self, &[Event]) -> ControlFlow<()>,
    ) -> Result<(), TargetError> {
        while self.history.in_past() && self.target.cycle() < end.min(self.present_cycle()) {
            let limit = self.within_past(Limit::Cycle(end));
            let events = self.target.run(traps, limit)?;
            let flow = if events.is_empty() {
                ControlFlow::Continue(())
            } else {
                visit(self, &events)
            };
            self.apply_due_entries()?;
            if flow.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// One run forwards through the past, under the session's own traps.
    pub(in crate::debug) fn relive(&mut self, limit: Limit) -> Result<Stretch, TargetError> {
        let mut stretch = Stretch::default();
        if self.target.cycle() < self.present_cycle() {
            let limit = self.within_past(limit);
            stretch.events = self.target.run(&self.traps, limit)?;
            stretch.faulted = self.apply_due_entries()?;
        }
        if self.target.cycle() >= self.present_cycle() {
            self.rejoin();
            stretch.rejoined = true;
        }
        Ok(stretch)
    }

    /// Cuts a limit short at the next entry, and at the present.
    fn within_past(&self, limit: Limit) -> Limit {
        let entry = self
            .history
            .log
            .get(self.history.next)
            .map(|entry| entry.cycle);
        let next = entry.unwrap_or(self.present_cycle());
        let now = self.target.cycle();
        match limit {
            Limit::Cycle(end) => Limit::Cycle(end.min(next).min(now + SLICE)),
            // A sleeping CPU would pass the entry.
            Limit::Instruction if self.target.is_asleep() => {
                Limit::Cycle(next.min(self.waking_cycle()))
            }
            Limit::Instruction => limit,
        }
    }

    fn waking_cycle(&self) -> Cycle {
        let woken = self.target.scratch().and_then(|mut scratch| {
            scratch.run(&Traps::default(), Limit::Instruction)?;
            Ok(scratch.cycle())
        });
        woken
            .ok()
            .filter(|&cycle| cycle > self.target.cycle())
            .unwrap_or(Cycle::MAX)
    }

    /// Tells whether a fault was among them.
    fn apply_due_entries(&mut self) -> Result<bool, TargetError> {
        self.target.take_output();
        let mut faulted = false;
        while let Some(entry) = self
            .history
            .log
            .get(self.history.next)
            .filter(|e| e.cycle <= self.target.cycle())
        {
            match &entry.happening {
                Happening::Input(input) => self.target.apply(input)?,
                Happening::Line(_) => {}
                Happening::Fault(fault) => {
                    self.fault = Some(Arc::clone(fault));
                    faulted = true;
                }
            }
            self.history.next += 1;
        }
        self.history.checkpoint(self.target.as_ref(), SPACING)?;
        Ok(faulted)
    }

    fn rejoin(&mut self) {
        let Some(present) = self.history.present.take() else {
            return;
        };
        self.target = present.target;
        let past = std::mem::replace(&mut self.traps, present.traps);
        self.breakpoints.arm(&mut self.traps);
        self.traps.clear(Owner::Step);
        for (owner, access, range) in past.spans().filter(|span| span.0 == Owner::Step) {
            self.traps.set(*owner, *access, range.clone());
        }
        self.resume_checks();
    }

    /// Looks around in the past, and comes back to this moment.
    pub fn excursion<T>(
        &mut self,
        explore: impl FnOnce(&mut Self) -> Result<T, TargetError>,
    ) -> Result<T, TargetError> {
        self.require_history()?;
        let (origin, fault) = (self.target.cycle(), self.fault.clone());
        let found = explore(self);
        self.seek(origin)?;
        self.fault = fault;
        found
    }

    /// Makes this moment the present, if it is in the past.
    pub(in crate::debug) fn drop_future(&mut self) {
        let Some(present) = self.history.present.take() else {
            return;
        };
        let now = self.target.cycle();
        let sent = self.history.ended_in_line || self.typist.is_sending() || self.attached;
        let future = self.history.log.split_off(self.history.next);
        self.history.log_footprint = self.history.log.iter().map(Entry::footprint).sum();
        self.history
            .checkpoints
            .forget_after(now, self.history.next);
        self.history.losses.forget_after(now);
        self.look_for_loss();
        self.history.ended_in_line = false;
        self.history.unseen_fault = None;
        self.journal
            .iter_mut()
            .for_each(|journal| journal.forget_after(now));
        self.sources.forget_after(now);
        self.transcript.forget_after(now);

        let key = |entry: &Entry| match entry.happening {
            Happening::Input(Input::Console(byte)) if byte == self.line_end() => Some(b'\r'),
            Happening::Input(Input::Console(byte)) => Some(byte),
            _ => None,
        };
        let last_key = self.history.log.iter().rev().find_map(key);
        let mut rest: Vec<u8> = future.iter().filter_map(key).collect();
        let end = rest
            .iter()
            .position(|&byte| byte == b'\r')
            .filter(|_| last_key.is_some_and(|key| key != b'\r'));
        rest.truncate(end.map_or(0, |end| end + 1));
        let running = self
            .history
            .log
            .iter()
            .rev()
            .find_map(|entry| match &entry.happening {
                Happening::Line(line) => Some(line.clone()),
                _ => None,
            });
        self.restart_typing(&rest, running, sent);
        self.restart_checks();
        let dropped = present.target.cycle() - now;
        self.notify(format!(
            "This changes the past: the recorded future ({dropped} cycles) is dropped."
        ));
    }
}
