//! The decompiler.

use super::{Dictionary, Forth, Word};
use crate::target::{Address, Target};

/// A word as text: Forth that defines it again, or instructions for machine code.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listing {
    /// Safe to print.
    pub lines: Vec<String>,
    /// One for each token, in address order.
    pub places: Vec<Place>,
    pub is_forth: bool,
}

/// Where a token stands in a listing. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub address: Address,
    pub line: u32,
    pub column: u32,
}

impl Forth {
    pub fn see(&self, _target: &dyn Target, _dictionary: &Dictionary, _word: &Word) -> Listing {
        todo!()
    }
}
