//! Chips as data.

use std::ops::Range;

#[derive(Debug)]
pub struct Chip {
    pub name: &'static str,
    pub ram: Range<u32>,
    pub eeprom: Range<u32>,
    pub options: Range<u32>,
    pub flash: Range<u32>,
}

/// A port pin: `PC5` is port 2, bit 5.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pin {
    pub port: u8,
    pub bit: u8,
}
