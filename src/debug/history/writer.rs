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
    /// Of `old` and `new`: all of a value, or the part of a larger area that was written.
    pub address: Address,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
    /// The context's name, or `None` for the debugger itself.
    pub context: Option<String>,
    pub backtrace: Vec<Place>,
}

/// The cycle of a store's end, and what its bytes held before.
type Store = (Cycle, BTreeMap<Address, u8>);

/// A range no longer than a double, whole; else the first bytes of it that were written.
fn narrowed(range: Range<Address>, written: impl Iterator<Item = Address>) -> Range<Address> {
    let written: Vec<_> = written.filter(|address| range.contains(address)).collect();
    match (written.first(), written.last()) {
        (Some(&first), Some(&last)) if range.len() > 4 => first..(last + 1).min(first + 4),
        _ => range,
    }
}

impl Session {
    pub fn last_write(&mut self, range: Range<Address>) -> Result<Option<Write>, TargetError> {
        self.excursion(|session| {
            let poked = session.last_poke(&range);
            let Some((cycle, before)) =
                session.last_store(&range, poked.as_ref().map_or(0, |poke| poke.0))?
            else {
                return poked
                    .map(|(cycle, span)| session.describe_poke(&narrowed(range, span), cycle))
                    .transpose();
            };
            session.seek(cycle)?;
            let range = narrowed(range, before.keys().copied());
            let address = range.start;
            let new = session.target.bytes(range.start, range.len())?;
            let old = range
                .zip(&new)
                .map(|(address, new)| *before.get(&address).unwrap_or(new))
                .collect();
            let context = session.running_context();
            Ok(Some(Write {
                cycle,
                address,
                old,
                new,
                backtrace: session.backtrace(&context),
                context: Some(context.name),
            }))
        })
    }

    fn last_store(
        &mut self,
        range: &Range<Address>,
        floor: Cycle,
    ) -> Result<Option<Store>, TargetError> {
        let mut traps = Traps::default();
        traps.set(Owner::Tool, Access::Write, range.clone());
        let mut store = Store::default();
        Search::back_from(self.target.cycle()).latest(self, &traps, floor, |session, events| {
            let written = events.iter().filter_map(|event| match event {
                Event::Accessed { address, old, .. } => Some((*address, *old)),
                _ => None,
            });
            let (cycle, written) = (session.target.cycle(), written.collect::<Vec<_>>());
            if !(store.0..store.0 + ONE_STORE).contains(&cycle)
                || store.1.contains_key(&written.first()?.0)
            {
                store.1.clear();
            }
            store.0 = cycle;
            store.1.extend(written);
            Some(store.clone()).filter(|store| !store.1.is_empty())
        })
    }

    /// When the debugger last wrote there, and all that it wrote.
    fn last_poke(&self, range: &Range<Address>) -> Option<(Cycle, Range<Address>)> {
        let past = self
            .history
            .log
            .iter()
            .rev()
            .filter(|entry| entry.cycle <= self.target.cycle());
        past.filter_map(|entry| match &entry.happening {
            Happening::Input(Input::Write(segment)) => Some((
                entry.cycle,
                segment.address..segment.address + segment.bytes.len() as Address,
            )),
            _ => None,
        })
        .find(|(_, span)| span.start < range.end && range.start < span.end)
    }

    fn describe_poke(
        &mut self,
        range: &Range<Address>,
        cycle: Cycle,
    ) -> Result<Write, TargetError> {
        self.seek(cycle)?;
        let new = self.target.bytes(range.start, range.len())?;
        // Going to a cycle applies its inputs, so the old value is read on the way there.
        self.seek(cycle.saturating_sub(64))?;
        let mut before = self.target.scratch()?;
        if before.cycle() < cycle {
            before.run(&Traps::default(), crate::target::Limit::Cycle(cycle))?;
        }
        let old = before.bytes(range.start, range.len())?;
        Ok(Write {
            cycle,
            address: range.start,
            old,
            new,
            context: None,
            backtrace: Vec::new(),
        })
    }
}
