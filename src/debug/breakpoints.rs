//! The user's breakpoints, their conditions, and watchpoints.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::{Session, Stop};
use crate::target::{Access, Address, Event, Owner, TargetError, Traps};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Watch {
    Write,
    Read,
    Access,
}

impl Watch {
    fn accesses(self) -> &'static [Access] {
        match self {
            Self::Write => &[Access::Write],
            Self::Read => &[Access::Read],
            Self::Access => &[Access::Read, Access::Write],
        }
    }
}

pub type Condition = Box<dyn Fn(&Session) -> bool + Send>;

#[derive(Default)]
pub(super) struct Breakpoints {
    addresses: BTreeSet<Address>,
    conditions: BTreeMap<Address, Vec<Condition>>,
    /// Where conditions are left to the client.
    waived: Vec<Range<Address>>,
    watchpoints: Vec<(Range<Address>, Watch)>,
    /// The client has been told what watchpoints cost.
    warned: bool,
}

impl Breakpoints {
    /// Replaces the user's traps.
    pub fn arm(&self, traps: &mut Traps) {
        traps.clear(Owner::User);
        for &address in &self.addresses {
            traps.set(Owner::User, Access::Execute, address..address + 1);
        }
        for (range, kind) in &self.watchpoints {
            for &access in kind.accesses() {
                traps.set(Owner::User, access, range.clone());
            }
        }
    }

    pub fn has_watchpoints(&self) -> bool {
        !self.watchpoints.is_empty()
    }

    /// The watchpoint that one of these events touches.
    pub fn watch_hit(&self, events: &[Event]) -> Option<Stop> {
        events.iter().find_map(|event| {
            let Event::Accessed {
                access, address, ..
            } = event
            else {
                return None;
            };
            let touched = |(range, kind): &&(Range<Address>, Watch)| {
                range.contains(address) && kind.accesses().contains(access)
            };
            let (_, kind) = self.watchpoints.iter().find(touched)?;
            Some(Stop::Watchpoint {
                kind: *kind,
                address: *address,
            })
        })
    }
}

impl Session {
    pub fn insert_breakpoint(&mut self, address: Address) -> Result<(), TargetError> {
        self.target.admit(Access::Execute, address)?;
        self.target.byte(address)?;
        if self.breakpoints.addresses.insert(address) {
            self.traps
                .set(Owner::User, Access::Execute, address..address + 1);
        }
        Ok(())
    }

    pub fn remove_breakpoint(&mut self, address: Address) {
        self.breakpoints.conditions.remove(&address);
        if self.breakpoints.addresses.remove(&address) {
            self.traps
                .unset(Owner::User, Access::Execute, address..address + 1);
        }
    }

    /// A breakpoint stops only when one of its conditions holds; with none it always stops.
    pub fn set_conditions(&mut self, address: Address, conditions: Vec<Condition>) {
        if conditions.is_empty() {
            self.breakpoints.conditions.remove(&address);
        } else {
            self.breakpoints.conditions.insert(address, conditions);
        }
    }

    /// Breakpoints in this code stop whatever their conditions, until the next call.
    pub fn waive_conditions(&mut self, code: Vec<Range<Address>>) {
        self.breakpoints.waived = code;
    }

    pub fn insert_watchpoint(
        &mut self,
        range: Range<Address>,
        kind: Watch,
    ) -> Result<(), TargetError> {
        if let Some(warning) = self.target.admit(kind.accesses()[0], range.start)?
            && !std::mem::replace(&mut self.breakpoints.warned, true)
        {
            self.notify(warning);
        }
        self.target.byte(range.start)?;
        self.target.byte(range.end.saturating_sub(1))?;
        if !self
            .breakpoints
            .watchpoints
            .contains(&(range.clone(), kind))
        {
            self.breakpoints.watchpoints.push((range, kind));
            self.breakpoints.arm(&mut self.traps);
        }
        Ok(())
    }

    pub fn remove_watchpoint(&mut self, range: Range<Address>, kind: Watch) {
        self.breakpoints
            .watchpoints
            .retain(|other| (&other.0, other.1) != (&range, kind));
        self.breakpoints.arm(&mut self.traps);
    }

    /// Whether these events bring the target to a breakpoint that wants it stopped.
    pub(super) fn breakpoint_hit(&self, events: &[Event]) -> bool {
        let Some(pc) = self.arrival(events) else {
            return false;
        };
        let is_waived = self
            .breakpoints
            .waived
            .iter()
            .any(|code| code.contains(&pc));
        let conditions = self.breakpoints.conditions.get(&pc).filter(|_| !is_waived);
        self.breakpoints.addresses.contains(&pc)
            && conditions.is_none_or(|all| all.iter().any(|holds| holds(self)))
    }

    /// The trapped address that these events bring the target to.
    pub(super) fn arrival(&self, events: &[Event]) -> Option<Address> {
        let arrived = events.contains(&Event::Arrived);
        arrived.then(|| self.target.registers().ok().map(|registers| registers.pc))?
    }
}
