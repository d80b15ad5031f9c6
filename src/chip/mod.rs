//! Chips as data. Adding a chip is adding a description to `parts.rs`.

mod names;
mod parts;
mod pin;

use std::ops::Range;

pub use names::UnknownChip;
pub use pin::Pin;

/// Where the peripherals' registers lie, on every chip.
pub const PERIPHERAL_REGISTERS: Range<u32> = 0x5000..0x5800;
/// Where the registers of the interrupt controller and the debug module lie. The CPU's own
/// registers are mapped just below, from 0x7F00.
pub const SYSTEM_REGISTERS: Range<u32> = 0x7F60..0x8000;

#[derive(Debug)]
pub struct Chip {
    /// In lower case, as `--chip` takes it.
    pub name: &'static str,
    /// Boards that carry it.
    pub boards: &'static [&'static str],
    pub ram: Range<u32>,
    pub eeprom: Range<u32>,
    pub options: Range<u32>,
    /// The factory's serial number, read-only; empty if there is none.
    pub unique_id: Range<u32>,
    /// ST's boot loader, whose contents are not emulated; empty if there is none.
    pub boot_rom: Range<u32>,
    pub flash: Range<u32>,
    /// The bytes that flash and EEPROM erase or program at once.
    pub block_size: u32,
    /// The lowest address of the stack: a push there rolls SP over to the end of RAM.
    pub stack_limit: u16,
}

impl Chip {
    pub fn all() -> &'static [Chip] {
        &parts::CHIPS
    }

    /// What a byte of flash, EEPROM or the options holds as the chip leaves the factory.
    pub fn blank(&self, address: u32) -> u8 {
        // Each option byte but the first is followed by its complement.
        let complement = matches!(address.wrapping_sub(self.options.start), 2 | 4 | 6 | 8 | 10);
        if complement { 0xFF } else { 0 }
    }

    /// The name of a slot of the vector table: 0 is reset, 1 is `TRAP`, and IRQ n is n + 2.
    pub fn vector_name(&self, _vector: u8) -> Option<&'static str> {
        None
    }

    /// The datasheet's name for the register at an address, such as `UART1_DR`.
    pub fn register_name(&self, _address: u32) -> Option<String> {
        None
    }

    pub fn has_pin(&self, pin: Pin) -> bool {
        pin.port < 9
    }
}

impl PartialEq for Chip {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Chip {}

impl std::hash::Hash for Chip {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
