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
use crate::text;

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
    data: Vec<Watchpoint>,
    /// Where the user has been told that a breakpoint cannot be.
    refused: BTreeSet<Address>,
    /// Why, until they have been.
    pub untold: Vec<String>,
}

struct Watchpoint {
    /// Where the client believes it to start.
    shown: Address,
    range: Range<Address>,
    kind: Watch,
}

impl Watchpoint {
    fn is(&self, shown: Address, length: u32, kind: Watch) -> bool {
        (self.shown, self.range.len(), self.kind) == (shown, length as usize, kind)
    }
}

impl Breakpoints {
    pub fn watches_a_local(&self) -> bool {
        self.data.iter().any(|each| each.shown >= MADE_UP)
    }

    /// The client's address for a byte that it watches.
    pub fn shown_address(&self, real: Address) -> Address {
        let watchpoint = self.data.iter().find(|each| each.range.contains(&real));
        watchpoint.map_or(real, |it| it.shown + (real - it.range.start))
    }

    pub fn holds(&self, address: Address, kind: Kind) -> bool {
        self.code
            .get(&address)
            .is_some_and(|kinds| kinds.contains(&kind))
    }

    pub fn is_clients(&self, address: Address) -> bool {
        self.holds(address, Kind::Software) || self.holds(address, Kind::Hardware)
    }

    /// Where several want a stop, and the conditions of one must not keep it from the others.
    pub fn shared(&self) -> impl Iterator<Item = Address> {
        let shared = self.code.iter().filter(|(_, kinds)| kinds.len() > 1);
        shared.map(|(&address, _)| address)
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
        if kinds.remove(&kind) && matches!(kind, Kind::Software | Kind::Hardware) {
            session.set_conditions(address, Vec::new());
        }
        if kinds.is_empty() {
            self.code.remove(&address);
            if address < MADE_UP {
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
        // In a library, GDB keeps the error to itself and runs on without the breakpoint.
        if let Err(error) = &inserted
            && let Some(function) = self.session.symbols().function_at(address)
            && self.state.breakpoints.refused.insert(address)
        {
            let name = text::escape(&function.name);
            let why = format!("The breakpoint in {name} is not set: {error}");
            self.state.breakpoints.untold.push(why);
        }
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

fn watch(kind: WatchKind) -> Watch {
    match kind {
        WatchKind::Write => Watch::Write,
        WatchKind::Read => Watch::Read,
        WatchKind::ReadWrite => Watch::Access,
    }
}

impl HwWatchpoint for Stub<'_> {
    fn add_hw_watchpoint(
        &mut self,
        address: Address,
        length: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        let (kind, watched) = (watch(kind), &self.state.breakpoints.data);
        // Made-up cells lie on the chip one by one, in another order.
        let start = self.state.view.real_address(self.session, address);
        let start = start.filter(|_| address < MADE_UP || length <= 2);
        let range = start.map_or(0..0, |start| start..start.saturating_add(length));
        if range.is_empty() || range.end > MADE_UP || watched.len() >= MAX_WATCHPOINTS {
            return Ok(false);
        }
        if !watched.iter().any(|each| each.is(address, length, kind)) {
            self.session
                .insert_watchpoint(range.clone(), kind)
                .map_err(|error| self.refuse(error))?;
            if let Some(libraries) = &mut self.state.libraries {
                libraries.watched.insert(address);
            }
            self.state.breakpoints.data.push(Watchpoint {
                shown: address,
                range,
                kind,
            });
        }
        Ok(true)
    }

    fn remove_hw_watchpoint(
        &mut self,
        address: Address,
        length: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        let is_gone = |each: &mut Watchpoint| each.is(address, length, watch(kind));
        for gone in self.state.breakpoints.data.extract_if(.., is_gone) {
            self.session.remove_watchpoint(gone.range, gone.kind);
        }
        Ok(true)
    }
}
