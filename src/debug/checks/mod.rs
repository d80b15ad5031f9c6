//! The fault checks.
//!
//! No check looks at each instruction. Each sets traps where only a fault, or something rare,
//! would go, and judges the few stops that come of them.

mod control;
mod fault;
mod interrupts;
mod scene;
mod stacks;
mod stores;
mod survey;
mod terrain;
#[cfg(test)]
mod tests;
mod timeout;

use std::ops::Range;
use std::sync::Arc;

pub use fault::{Fault, Kind};
pub use scene::Finding;

use self::survey::Survey;
use crate::forth::unwind::{Homes, Program};
use crate::forth::{Dictionary, Forth};
use crate::target::{Access, Address, Alarm, Cycle, Event, Owner, Registers, Target, Traps};

/// Every check is on by default.
#[derive(Clone, Default)]
pub struct Checks {
    off: Vec<Kind>,
    /// What has been reported since the last line ended: a kind, perhaps only for one site.
    reported: Vec<(Kind, Option<Address>)>,
    /// Made when an event first needs it, and kept while the dictionary only grows.
    survey: Option<Arc<Survey>>,
    homes: Option<Arc<Homes>>,
    /// Machine code outside every word, found sound.
    routines: Vec<Range<Address>>,
    /// The data stacks of the handlers in progress that have their own, innermost last.
    handler_stacks: Vec<Range<u16>>,
    storm: interrupts::Storm,
    /// The moment of the last bad return, and the registers before it.
    bad_return: Option<(Cycle, Registers)>,
    /// The traps as they were last set.
    laid: Vec<(Access, Range<Address>)>,
    /// Something has changed that the traps derive from.
    outdated: bool,
}

/// The checks at work on one stop.
struct Patrol<'a> {
    checks: &'a mut Checks,
    target: &'a dyn Target,
    forth: Option<&'a Forth>,
    traps: &'a mut Traps,
}

impl Checks {
    pub fn is_on(&self, kind: Kind) -> bool {
        !self.off.contains(&kind)
    }

    /// Takes effect with the next `arm`.
    pub fn switch(&mut self, kind: Kind, on: bool) {
        self.off.retain(|&other| other != kind);
        if !on {
            self.off.push(kind);
        }
    }

    /// Takes over the user's choices, which do not travel in time with a checkpoint.
    pub fn adopt_switches(&mut self, present: &Self) {
        self.off.clone_from(&present.off);
    }

    /// The registers before the bad return that ended at this cycle, if one did.
    pub fn before_bad_return(&self, now: Cycle) -> Option<Registers> {
        let (cycle, registers) = self.bad_return?;
        (cycle == now).then_some(registers)
    }

    /// A fault is reported once in a line, and may be again in the next.
    pub fn end_line(&mut self) {
        self.reported.clear();
    }

    /// Derives the checks' traps and alarms from the target's present state.
    pub fn arm(&mut self, target: &dyn Target, forth: Option<&Forth>, traps: &mut Traps) {
        if self.homes.is_none() {
            traps.excused.clear();
            traps.landings.clear();
        }
        self.laid.clear();
        let mut patrol = Patrol {
            checks: self,
            target,
            forth,
            traps,
        };
        patrol.follow_dictionary();
        patrol.leave_finished_handlers();
        patrol.lay_traps();
    }

    /// Judges the events of a stop. Most are harmless, and the run goes on.
    pub fn examine(
        &mut self,
        events: &[Event],
        target: &dyn Target,
        forth: Option<&Forth>,
        traps: &mut Traps,
    ) -> Option<Finding> {
        let mut patrol = Patrol {
            checks: self,
            target,
            forth,
            traps,
        };
        let finding = patrol.judge(events);
        if let Some(finding) = &finding {
            patrol.checks.note(finding);
        }
        if patrol.checks.outdated {
            patrol.lay_traps();
        }
        finding
    }

    /// One cause gets one report: what follows from it is not told as further faults.
    fn note(&mut self, finding: &Finding) {
        use Kind::*;
        let muted: &[Kind] = match finding.kind {
            DictionaryWrite | LockedWrite => {
                return self.reported.push((finding.kind, Some(finding.blamed())));
            }
            IllegalOpcode | Watchdog | Timeout => &[],
            DataUnderflow => &[DataUnderflow, UnbalancedInterrupt],
            UnbalancedInterrupt => &[UnbalancedInterrupt],
            DataOverflow | ReturnOverflow => {
                &[DataOverflow, ReturnOverflow, DataUnderflow, DictionaryWrite]
            }
            BadReturn | BadExecute | UnhandledInterrupt => &Kind::CHECKS,
        };
        self.mute(muted);
    }

    /// Until the line ends, or the chip resets.
    fn mute(&mut self, kinds: &[Kind]) {
        self.reported.extend(kinds.iter().map(|&kind| (kind, None)));
        self.outdated = true;
    }

    fn wants(&self, kind: Kind) -> bool {
        self.is_on(kind) && !self.reported.contains(&(kind, None))
    }
}

impl Patrol<'_> {
    fn judge(&mut self, events: &[Event]) -> Option<Finding> {
        let stray = events.iter().find_map(|event| match event {
            Event::Alarm(Alarm::StrayReturn { pc }) => Some(*pc),
            _ => None,
        });
        let mut first = None;
        for event in events {
            let finding = match *event {
                Event::Arrived if stray.is_none() || self.entered_interrupt() => self.arrived(),
                Event::Accessed {
                    access,
                    address,
                    pc,
                    old,
                    new,
                } if self.is_trapped(access, address) => match access {
                    Access::Write => self.written(address, pc, old ^ new, events),
                    _ => self.stack_touched(address, pc),
                },
                Event::Alarm(Alarm::Pointed { pc }) => self.stack_pointed(pc),
                Event::Alarm(Alarm::StrayReturn { pc }) => self.returned(pc),
                Event::Alarm(Alarm::LockedWrite { address, pc }) => self.write_dropped(address, pc),
                Event::Alarm(Alarm::Reentered { vector }) => self.reentered(vector),
                Event::Alarm(Alarm::Resetting(cause)) => self.resetting(cause),
                _ => None,
            };
            let is_news = |finding: &Finding| {
                let at_site = (finding.kind, Some(finding.blamed()));
                self.checks.wants(finding.kind) && !self.checks.reported.contains(&at_site)
            };
            first = first.or(finding.filter(is_news));
        }
        if events
            .iter()
            .any(|event| matches!(event, Event::Alarm(Alarm::Resetting(_))))
        {
            self.start_afresh();
        }
        first
    }

    fn is_trapped(&self, access: Access, address: Address) -> bool {
        let mut laid = self.checks.laid.iter();
        laid.any(|(kind, range)| *kind == access && range.contains(&address))
    }

    fn lay_traps(&mut self) {
        let mut spans = self.stack_traps();
        spans.extend(self.door_traps());
        spans.extend(self.execute_traps());
        spans.extend(self.store_traps());
        spans.retain(|(_, range)| !range.is_empty());
        let checks = &mut *self.checks;
        let ours = self.traps.spans().filter(|span| span.0 == Owner::Checks);
        if !ours
            .map(|(_, access, range)| (access, range))
            .eq(spans.iter().map(|(access, range)| (access, range)))
        {
            self.traps.clear(Owner::Checks);
            for (access, range) in &spans {
                self.traps.set(Owner::Checks, *access, range.clone());
            }
        }
        (checks.laid, checks.outdated) = (spans, false);
        let alarms = &mut self.traps.alarms;
        alarms.resets = true;
        alarms.locked_writes = checks.wants(Kind::LockedWrite);
        alarms.stray_returns = checks.wants(Kind::BadReturn);
        alarms.reentries = checks.wants(Kind::UnhandledInterrupt);
    }

    /// The program, without its dictionary: enough to follow machine code.
    fn bare_program(&self) -> Program<'_> {
        static EMPTY: std::sync::LazyLock<Dictionary> =
            std::sync::LazyLock::new(Dictionary::default);
        Program {
            target: self.target,
            forth: self.forth,
            dictionary: &EMPTY,
        }
    }

    fn homes(&mut self) -> Arc<Homes> {
        let known = self.checks.homes.clone();
        let homes = known.unwrap_or_else(|| Arc::new(Homes::of_console(self.bare_program())));
        Arc::clone(self.checks.homes.insert(homes))
    }
}
