//! The fault checks.

mod fault;
mod timeout;

pub use fault::{Fault, Kind};

use super::Session;
use crate::forth::Forth;
use crate::target::{Address, Event, Target, Traps};

/// Every check is on by default.
#[derive(Clone, Debug, Default)]
pub struct Checks {
    off: Vec<Kind>,
}

/// A fault, before it is given names and lines.
#[derive(Clone, Debug)]
pub struct Finding {
    pub kind: Kind,
    explanation: String,
    /// The instruction to blame.
    site: Address,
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

    pub fn before_bad_return(&self, _cycle: u64) -> Option<crate::target::Registers> {
        None
    }

    /// Derives the checks' traps and alarms from the target's present state.
    pub fn arm(&mut self, _target: &dyn Target, _forth: Option<&Forth>, _traps: &mut Traps) {}

    /// Judges the events of a stop. Most are harmless, and the run goes on.
    pub fn examine(
        &mut self,
        _events: &[Event],
        _target: &dyn Target,
        _forth: Option<&Forth>,
        _traps: &mut Traps,
    ) -> Option<Finding> {
        None
    }
}

impl Session {
    /// Call it before the target runs on.
    pub fn explain(&self, _finding: Finding) -> Fault {
        todo!()
    }
}
