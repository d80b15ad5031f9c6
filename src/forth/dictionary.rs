//! The dictionary as it is now.

use std::ops::Range;

use super::Forth;
use crate::target::{Address, Target};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Word {
    /// As stored, one character for each byte: escape it before showing it.
    pub name: String,
    /// `None` for run-times and routines, whose names are made up.
    pub header: Option<Header>,
    /// From the entry to the next header or routine. No two words overlap.
    pub code: Range<Address>,
    pub kind: Kind,
    pub standing: Standing,
    /// Part of the system, not defined by the user.
    pub kernel: bool,
    pub in_ram: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Of the link cell, where the header begins. The length byte is two further on.
    pub address: Address,
    pub link: u16,
    pub immediate: bool,
    pub compile_only: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// On the chain from `CONTEXT`, or headerless.
    Linked,
    /// Being compiled, or left hidden.
    Hidden,
    /// Behind a break in the chain.
    Lost,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    Colon,
    /// Machine code.
    Code,
    /// Pushes `data.start`. The size is 2, 4 for a double or a float, or more after `ALLOT`.
    Variable {
        data: Range<Address>,
    },
    /// `cell` is where the value is kept.
    Constant {
        value: u16,
        cell: Address,
    },
    DoubleConstant {
        value: u32,
        cell: Address,
    },
    /// `text` is the number as one would type it.
    FloatConstant {
        text: String,
        cell: Address,
    },
    /// Pushes the address of a table in flash.
    Table {
        data: Address,
    },
    /// Made by `CREATE`, with the code after `DOES>` if it has any.
    Created {
        data: Range<Address>,
        does: Option<Address>,
    },
    Alias {
        of: Address,
    },
    Interrupt {
        vector: Option<u8>,
    },
}

/// Where the chain of links goes wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Break {
    /// The cell that holds the bad link: a header's, or `CONTEXT`.
    pub at: Address,
    pub link: u16,
    /// One sentence for the user.
    pub explanation: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dictionary {
    /// Newest first; then those lost behind a break; then the headerless.
    pub words: Vec<Word>,
    pub broken: Option<Break>,
}

impl Dictionary {
    /// The newest word of exactly this name, else the newest in any case.
    pub fn find(&self, _name: &str) -> Option<&Word> {
        todo!()
    }

    /// The word whose code holds this address.
    pub fn word_at(&self, _address: Address) -> Option<&Word> {
        todo!()
    }

    /// The variable or created word whose data holds this address.
    pub fn data_at(&self, _address: Address) -> Option<&Word> {
        todo!()
    }

    /// `DUP`, `SQUARE+3` or `TOTAL`, for an address in code or data.
    pub fn label(&self, _address: Address) -> Option<String> {
        todo!()
    }
}

impl Forth {
    /// Before boot, it has the kernel's words alone.
    pub fn dictionary(&self, _target: &dyn Target) -> Dictionary {
        todo!()
    }

    /// Reads a few cells. It differs whenever words have come, gone or grown; damage to an
    /// older header goes unseen.
    pub fn stamp(&self, _target: &dyn Target) -> u64 {
        todo!()
    }
}
