//! Who last wrote to an address.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Happening, Search};
use crate::debug::Session;
use crate::debug::backtrace::Place;
use crate::target::{Access, Address, Cycle, Event, Input, Owner, TargetError, Traps};

/// Stores to different bytes this close together are one store of a cell or a double.
const ONE_STORE: Cycle = 16;

pub struct Write {
    pub cycle: Cycle,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
    /// The context's name, or `None` for the debugger itself.
    pub context: Option<String>,
    pub backtrace: Vec<Place>,
}

/// The cycle of a store's end, and what its bytes held before.
type Store = (Cycle, BTreeMap<Address, u8>);

impl Session {
    pub fn last_write(&mut self, range: Range<Address>) -> Result<Option<Write>, TargetError> {
        self.excursion(|session| {
            let poked = session.last_poke(&range);
            let Some((cycle, before)) = session.last_store(&range, poked.unwrap_or(0))? else {
                return poked.map(|cycle| session.describe_poke(&range, cycle)).transpose();
            };
            session.seek(cycle)?;
            let new = session.target.bytes(range.start, range.len())?;
            let old = range.zip(&new).map(|(address, new)| *before.get(&address).unwrap_or(new)).collect();
            let context = session.running_context();
            Ok(Some(Write { cycle, old, new, backtrace: session.backtrace(&context), context: Some(context.name) }))
        })
    }

    fn last_store(&mut self, range: &Range<Address>, floor: Cycle) -> Result<Option<Store>, TargetError> {
        let mut traps = Traps::default();
        traps.set(Owner::Tool, Access::Write, range.clone());
        let mut store = Store::default();
        Search::back_from(self.target.cycle()).latest(self, &traps, floor, |session, events| {
            let written = events.iter().filter_map(|event| match event {
                Event::Accessed { address, old, .. } => Some((*address, *old)),
                _ => None,
            });
            let (cycle, written) = (session.target.cycle(), written.collect::<Vec<_>>());
            if !(store.0..store.0 + ONE_STORE).contains(&cycle) || store.1.contains_key(&written.first()?.0) {
                store.1.clear();
            }
            store.0 = cycle;
            store.1.extend(written);
            Some(store.clone()).filter(|store| !store.1.is_empty())
        })
    }

    /// When the debugger last wrote there.
    fn last_poke(&self, range: &Range<Address>) -> Option<Cycle> {
        let past = self.history.log.iter().rev().filter(|entry| entry.cycle <= self.target.cycle());
        past.filter_map(|entry| match &entry.happening {
            Happening::Input(Input::Write(segment)) => Some((entry.cycle, segment)),
            _ => None,
        })
        .find(|(_, segment)| segment.address < range.end && range.start < segment.address + segment.bytes.len() as u32)
        .map(|(cycle, _)| cycle)
    }

    fn describe_poke(&mut self, range: &Range<Address>, cycle: Cycle) -> Result<Write, TargetError> {
        self.seek(cycle)?;
        let new = self.target.bytes(range.start, range.len())?;
        // Going to a cycle applies its inputs, so the old value is read on the way there.
        self.seek(cycle.saturating_sub(64))?;
        let mut before = self.target.scratch()?;
        if before.cycle() < cycle {
            before.run(&Traps::default(), crate::target::Limit::Cycle(cycle))?;
        }
        let old = before.bytes(range.start, range.len())?;
        Ok(Write { cycle, old, new, context: None, backtrace: Vec::new() })
    }
}
