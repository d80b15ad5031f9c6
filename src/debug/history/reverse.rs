//! Running and stepping backwards.

use std::ops::Range;

use super::Search;
use super::losses::Loss;
use crate::debug::landing::Landing;
use crate::debug::settling::SETTLING;
use crate::debug::{Session, Stop};
use crate::target::{Access, Address, Cycle, Event, Owner, TargetError, Traps};

fn traps_on(code: impl IntoIterator<Item = Range<Address>>) -> Traps {
    let mut traps = Traps::default();
    for span in code {
        traps.set(Owner::Step, Access::Execute, span);
    }
    traps
}

/// A run backwards to a breakpoint.
#[derive(Clone)]
pub struct BackRun {
    search: Search,
    /// The next one that it comes to.
    loss: Option<Loss>,
}

impl Session {
    /// Takes up the run that has paused here, or starts one.
    pub(in crate::debug) fn begin_back_run(&mut self, paused: Option<(Cycle, BackRun)>) -> BackRun {
        self.look_for_loss();
        let now = self.target.cycle();
        let (mut search, reached) = match paused.filter(|(cycle, _)| *cycle == now) {
            Some((_, run)) => (run.search, run.loss.map_or(now, |loss| loss.before)),
            None => (Search::back_from(now), now),
        };
        let loss = self.history.losses.latest_before(reached).map(|loss| Loss {
            after: loss.after.min(search.end),
            ..loss
        });
        // The client reads what it watches at the pause, so no change may lie after that.
        let is_watching = self.breakpoints.has_watchpoints();
        search.stop_at = loss.map_or(0, |loss| if is_watching { loss.before } else { loss.after });
        BackRun { search, loss }
    }

    /// Goes to where the lost words were, or else to the start of history.
    fn pause_at_loss(&mut self, run: &mut BackRun) -> Result<Stop, TargetError> {
        let Some(loss) = run.loss else {
            return self.go_to_start();
        };
        run.search.end = loss.after;
        self.seek(loss.before)?;
        self.history.paused = Some((self.target.cycle(), run.clone()));
        Ok(Stop::SymbolsChanged)
    }

    /// Searches one more window for the latest breakpoint or watchpoint.
    pub(in crate::debug) fn continue_back(
        &mut self,
        run: &mut BackRun,
    ) -> Result<Option<Stop>, TargetError> {
        let mut traps = Traps::default();
        self.breakpoints.arm(&mut traps);
        if traps.spans().next().is_none() {
            return self.pause_at_loss(run).map(Some);
        }
        let search = &mut run.search;
        let origin = search.origin;
        let finds = search.next(self, &traps, |session, events| {
            let cycle = session.target.cycle();
            let breakpoint =
                (cycle < origin && session.breakpoint_hit(events)).then_some(Stop::Breakpoint);
            Some((
                cycle,
                breakpoint.or_else(|| session.breakpoints.watch_hit(events))?,
            ))
        })?;
        match finds.map(|mut finds| finds.pop()) {
            None => self.pause_at_loss(run).map(Some),
            Some(None) => Ok(None),
            Some(Some((cycle, stop))) => {
                self.seek(cycle)?;
                if stop != Stop::Breakpoint {
                    self.undo_access()?;
                }
                Ok(Some(stop))
            }
        }
    }

    fn go_to_start(&mut self) -> Result<Stop, TargetError> {
        self.seek(0)?;
        Ok(Stop::HistoryStart)
    }

    /// Goes from just after a watched access to before it: to the user's token that made it, if
    /// that is near; else to the start of the kernel's word, or of the instruction.
    fn undo_access(&mut self) -> Result<(), TargetError> {
        let (origin, landing) = (self.target.cycle(), Landing::here(self)?);
        let mut before = None;
        if self.steps_by_token() {
            let in_user_word = landing.is_under_user_word();
            let entry = landing
                .frames()
                .take(1)
                .map(|frame| frame.start..frame.start + 1);
            let traps = traps_on(if in_user_word {
                landing.user_code(self.target())
            } else {
                entry.collect()
            });
            let floor = origin.saturating_sub(if in_user_word { SETTLING } else { 100 });
            before = self.last_arrival(origin, floor, &traps, |session, pc| {
                landing.accepts(session.target(), pc)
            })?;
        }
        if before.is_none() {
            before = self.last_arrival(origin, 0, &self.all_code(), |_, _| true)?;
        }
        self.seek(before.unwrap_or(0))
    }

    fn all_code(&self) -> Traps {
        traps_on(std::iter::once(0..self.target.chip().flash.end))
    }

    fn last_arrival(
        &mut self,
        origin: Cycle,
        floor: Cycle,
        traps: &Traps,
        accepts: impl Fn(&Self, Address) -> bool,
    ) -> Result<Option<Cycle>, TargetError> {
        Search::back_from(origin).latest(self, traps, floor, |session, events| {
            let (cycle, pc) = (session.target.cycle(), session.arrival(events)?);
            (cycle < origin && accepts(session, pc)).then_some(cycle)
        })
    }

    /// Undoes what a step forwards does. A watchpoint on the way is reported at its end.
    pub(in crate::debug) fn step_back(&mut self) -> Result<Stop, TargetError> {
        let (origin, mut landing) = (self.target.cycle(), Landing::here(self)?);
        // From a fault or from the prompt, what the user looks for is the last token of theirs.
        landing.users_only = self.is_at_key_wait(&landing)
            || self.steps_by_token() && self.stands_at_fault() && landing.is_under_user_word();
        let mut found = None;
        if landing.users_only {
            let traps = traps_on(landing.user_code(self.target()));
            found = self.last_arrival(origin, 0, &traps, |session, pc| {
                landing.accepts(session.target(), pc)
            })?;
            landing.users_only = false;
        }
        let found = if found.is_some() {
            found
        } else if self.steps_by_token() {
            let traps = traps_on(
                landing
                    .user_code(self.target())
                    .into_iter()
                    .chain(landing.frames()),
            );
            self.last_arrival(origin, 0, &traps, |session, pc| {
                landing.accepts_going_back(session.target(), pc)
            })?
        } else {
            let seen = |session: &Self, _| {
                session.machine_stepping || !landing.is_in_newer_interrupt(session.target())
            };
            self.last_arrival(origin, 0, &self.all_code(), seen)?
        };
        let Some(cycle) = found else {
            return self.go_to_start();
        };
        let mut traps = Traps::default();
        self.breakpoints.arm(&mut traps);
        let watched = |session: &Self, events: &[Event]| session.breakpoints.watch_hit(events);
        let watching = traps.spans().any(|span| span.1 != Access::Execute);
        let watch = if watching {
            Search::back_from(origin).latest(self, &traps, cycle, watched)?
        } else {
            None
        };
        self.seek(cycle)?;
        Ok(watch.unwrap_or(Stop::Stepped))
    }
}
