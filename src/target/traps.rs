//! Where a run must stop. Traps belong to the debugger, not to the machine.

use std::ops::{Range, RangeInclusive};

use super::Address;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Access {
    Execute,
    Read,
    Write,
}

/// Each part of the debugger sets and clears its traps without disturbing the others'.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Owner {
    User,
    Step,
    Console,
    Source,
    Checks,
    Tool,
}

/// The kinds of [`super::Alarm`] that are wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Alarms {
    pub resets: bool,
    pub locked_writes: bool,
    pub stray_returns: bool,
    pub pins: bool,
    /// One bit for each interrupt vector.
    pub vectors: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Traps {
    spans: Vec<(Owner, Access, Range<Address>)>,
    pub alarms: Alarms,
    pub x_bounds: Option<RangeInclusive<u16>>,
    pub sp_bounds: Option<RangeInclusive<u16>>,
}

impl Traps {
    pub fn set(&mut self, owner: Owner, access: Access, range: Range<Address>) {
        self.spans.push((owner, access, range));
    }

    /// Undoes one `set` with the same arguments.
    pub fn unset(&mut self, owner: Owner, access: Access, range: Range<Address>) {
        let span = (owner, access, range);
        if let Some(index) = self.spans.iter().position(|other| *other == span) {
            self.spans.swap_remove(index);
        }
    }

    pub fn clear(&mut self, owner: Owner) {
        self.spans.retain(|span| span.0 != owner);
    }

    pub fn holds(&self, owner: Owner, access: Access, address: Address) -> bool {
        self.spans()
            .any(|span| (span.0, span.1) == (owner, access) && span.2.contains(&address))
    }

    pub fn spans(&self) -> impl Iterator<Item = &(Owner, Access, Range<Address>)> {
        self.spans.iter()
    }
}
