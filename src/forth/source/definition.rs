//! Code that the compiler was seen to lay down.

use std::hash::Hash;
use std::ops::Range;

use super::Position;
use crate::target::{Address, Cycle};

/// A run of the dictionary: from a header, or from the start of nameless code, up to the next.
#[derive(Clone, Debug)]
pub struct Definition {
    /// Where its code starts, after any header.
    pub start: Address,
    /// As its header has it; empty if it has none.
    pub(super) name: Vec<u8>,
    pub declared: Position,
    pub(super) cycle: Cycle,
    /// Its bytes when the compiler last touched them.
    pub(super) code: Vec<u8>,
    /// In order: the offset at which each token began to lay code.
    pub(super) marks: Vec<(u32, Position)>,
}

impl Definition {
    pub fn range(&self) -> Range<Address> {
        self.start..self.start + self.code.len() as Address
    }

    /// Differs between any two definitions at one address, and as one grows.
    pub fn version(&self) -> impl Hash {
        (
            self.cycle,
            self.declared,
            self.marks.len(),
            self.marks.last().copied(),
        )
    }

    /// The token that laid the byte at this offset.
    pub fn position_at(&self, offset: u32) -> Position {
        let before = &self.marks[..self.marks.partition_point(|mark| mark.0 <= offset)];
        before.last().map_or(self.declared, |mark| mark.1)
    }

    /// How many of its bytes differ from these.
    pub(super) fn distance(&self, code: &[u8]) -> usize {
        self.code.iter().zip(code).filter(|(a, b)| a != b).count()
    }
}
