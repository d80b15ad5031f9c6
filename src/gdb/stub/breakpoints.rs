//! Breakpoints and watchpoints. A client may insert one twice, or remove one that is not there.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use gdbstub::target::TargetResult;
use gdbstub::target::ext::breakpoints::{
    self as ext, HwBreakpoint, HwBreakpointOps, HwWatchpoint, HwWatchpointOps, SwBreakpoint,
    SwBreakpointOps, WatchKind,
};

use super::Stub;
use crate::debug::{Session, Watch};
use crate::gdb::view::{HOOK, MADE_UP};
use crate::target::{Address, TargetError};

/// More than any user sets. They bound the memory that a client can take.
const MAX_BREAKPOINTS: usize = 10_000;
const MAX_WATCHPOINTS: usize = 256;

/// Who wants a stop at an address. The session makes no difference between them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Software,
    Hardware,
    /// The server's own, to wait for a thread.
    Rendezvous,
    /// The server's own, to notice that a stepping command has lost its frame.
    Escape,
}

#[derive(Default)]
pub struct Breakpoints {
    code: BTreeMap<Address, BTreeSet<Kind>>,
    data: Vec<(Range<Address>, Watch)>,
}

impl Breakpoints {
    pub fn holds(&self, address: Address, kind: Kind) -> bool {
        self.code
            .get(&address)
            .is_some_and(|kinds| kinds.contains(&kind))
    }

    pub fn is_clients(&self, address: Address) -> bool {
        self.holds(address, Kind::Software) || self.holds(address, Kind::Hardware)
    }

    /// One in made-up code is never reached, but GDB sets them there as it would in any caller.
    pub fn insert(
        &mut self,
        session: &mut Session,
        address: Address,
        kind: Kind,
    ) -> Result<(), TargetError> {
        if !self.code.contains_key(&address) {
            if self.code.len() >= MAX_BREAKPOINTS {
                return Err(TargetError::Refused(format!(
                    "the limit is {MAX_BREAKPOINTS} breakpoints"
                )));
            }
            if address < MADE_UP {
                session.insert_breakpoint(address)?;
            }
        }
        self.code.entry(address).or_default().insert(kind);
        Ok(())
    }

    pub fn remove(&mut self, session: &mut Session, address: Address, kind: Kind) {
        let Some(kinds) = self.code.get_mut(&address) else {
            return;
        };
        kinds.remove(&kind);
        if kinds.is_empty() {
            self.code.remove(&address);
            if address < MADE_UP {
                session.set_conditions(address, Vec::new());
                session.remove_breakpoint(address);
            }
        }
    }

    pub fn remove_within(&mut self, session: &mut Session, ranges: &[Range<Address>]) {
        let inside = |address: &Address| ranges.iter().any(|range| range.contains(address));
        for address in self.code.keys().copied().filter(inside).collect::<Vec<_>>() {
            self.remove(session, address, Kind::Software);
            self.remove(session, address, Kind::Hardware);
        }
    }
}

impl Stub<'_> {
    fn insert(&mut self, address: Address, kind: Kind) -> TargetResult<bool, Self> {
        let inserted = self.state.breakpoints.insert(self.session, address, kind);
        inserted.map(|()| true).map_err(|error| self.refuse(error))
    }
}

impl ext::Breakpoints for Stub<'_> {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_breakpoint(&mut self) -> Option<HwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_watchpoint(&mut self) -> Option<HwWatchpointOps<'_, Self>> {
        Some(self)
    }
}

impl SwBreakpoint for Stub<'_> {
    fn add_sw_breakpoint(&mut self, address: Address, _: usize) -> TargetResult<bool, Self> {
        self.state.is_new_command |= address == HOOK.start;
        self.insert(address, Kind::Software)
    }

    fn remove_sw_breakpoint(&mut self, address: Address, _: usize) -> TargetResult<bool, Self> {
        self.state
            .breakpoints
            .remove(self.session, address, Kind::Software);
        Ok(true)
    }
}

impl HwBreakpoint for Stub<'_> {
    fn add_hw_breakpoint(&mut self, address: Address, _: usize) -> TargetResult<bool, Self> {
        self.insert(address, Kind::Hardware)
    }

    fn remove_hw_breakpoint(&mut self, address: Address, _: usize) -> TargetResult<bool, Self> {
        self.state
            .breakpoints
            .remove(self.session, address, Kind::Hardware);
        Ok(true)
    }
}

fn watchpoint(address: Address, length: u32, kind: WatchKind) -> (Range<Address>, Watch) {
    let kind = match kind {
        WatchKind::Write => Watch::Write,
        WatchKind::Read => Watch::Read,
        WatchKind::ReadWrite => Watch::Access,
    };
    (address..address.saturating_add(length), kind)
}

impl HwWatchpoint for Stub<'_> {
    fn add_hw_watchpoint(
        &mut self,
        address: Address,
        length: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        let (range, kind) = watchpoint(address, length, kind);
        let watched = &self.state.breakpoints.data;
        if range.is_empty() || range.end > MADE_UP || watched.len() >= MAX_WATCHPOINTS {
            return Ok(false);
        }
        if !watched.contains(&(range.clone(), kind)) {
            self.session
                .insert_watchpoint(range.clone(), kind)
                .map_err(|error| self.refuse(error))?;
            if let Some(libraries) = &mut self.state.libraries {
                libraries.watched.insert(address);
            }
            self.state.breakpoints.data.push((range, kind));
        }
        Ok(true)
    }

    fn remove_hw_watchpoint(
        &mut self,
        address: Address,
        length: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        let gone = watchpoint(address, length, kind);
        for (range, kind) in self
            .state
            .breakpoints
            .data
            .extract_if(.., |each| *each == gone)
        {
            self.session.remove_watchpoint(range, kind);
        }
        Ok(true)
    }
}
