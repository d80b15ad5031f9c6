//! Chips as data. Adding a chip is adding a description to `parts.rs`.

mod blocks;
mod layouts;
mod names;
mod parts;
mod pin;
mod registers;

use std::ops::Range;

pub use blocks::{Block, Kind};
pub use names::UnknownChip;
pub use pin::{Pin, TimerPin};
pub use registers::Register;

/// Where the peripherals' registers lie, on every chip.
pub const PERIPHERAL_REGISTERS: Range<u32> = 0x5000..0x5800;
/// Where the registers of the interrupt controller and the debug module lie. The CPU's own
/// registers are mapped just below, from 0x7F00.
pub const SYSTEM_REGISTERS: Range<u32> = 0x7F60..0x8000;
/// The greatest reading of the ADC.
pub const FULL_SCALE: u16 = 0x3FF;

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
    /// The unit of the boot code's write protection, in bytes.
    pub page_size: u32,
    /// Whether code in flash runs on while EEPROM is programmed.
    pub read_while_write: bool,
    /// The crystal on its usual board.
    pub crystal_hertz: u32,
    /// The peripherals, in groups that chips share.
    blocks: &'static [&'static [Block]],
    /// The pins that its package has: a byte for each port.
    bonded: [u8; Pin::PORTS],
    /// Those of them that have no external interrupt, although their port has.
    pins_without_interrupt: &'static [Pin],
    /// The timers whose first input can measure the 128 kHz oscillator, from 1 for TIM1.
    pub measuring_timers: &'static [u8],
    pub timer_pins: &'static [TimerPin],
    /// Each channel of the ADC, with its pin.
    analog_pins: &'static [(u8, Pin)],
}

impl Chip {
    pub fn all() -> &'static [Chip] {
        &parts::CHIPS
    }

    /// What a byte of flash, EEPROM or the options holds as the chip leaves the factory.
    pub fn blank(&self, address: u32) -> u8 {
        // Each option byte but the first is followed by its complement.
        let complement = match address.wrapping_sub(self.options.start) {
            2 | 4 | 6 | 8 | 10 => true,
            12 | 14 | 0x7F => !self.boot_rom.is_empty(),
            _ => false,
        };
        if complement { 0xFF } else { 0 }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &'static Block> + use<> {
        self.blocks.iter().copied().flatten()
    }

    /// The name of a slot of the vector table: 0 is reset, 1 is `TRAP`, and IRQ n is n + 2.
    pub fn vector_name(&self, vector: u8) -> Option<&'static str> {
        let Some(irq) = vector.checked_sub(2) else {
            return Some(if vector == 0 { "reset" } else { "TRAP" });
        };
        self.blocks().find_map(|block| {
            let index = irq.checked_sub(block.irq)?;
            block.interrupts.get(usize::from(index)).copied()
        })
    }

    /// The datasheet's name for the register at an address, such as `UART1_DR`.
    pub fn register_name(&self, address: u32) -> Option<String> {
        let blocks = self.blocks().filter(|block| block.base <= address);
        let mut registers = blocks.max_by_key(|block| block.base)?.registers();
        let register = registers.find(|register| register.address == address)?;
        Some(register.to_string())
    }

    /// The pins of its package, as a set of `Pin::mask`s.
    pub fn pins(&self) -> u128 {
        Pin::set(self.bonded)
    }

    /// With the port bits that have no pin in this package.
    pub fn interrupt_pins(&self) -> u128 {
        let pins = self.pins_without_interrupt.iter();
        pins.fold(u128::MAX, |set, pin| set & !pin.mask())
    }

    pub fn has_pin(&self, pin: Pin) -> bool {
        self.pins() & pin.mask() != 0
    }

    /// The channel of the ADC that reads a pin.
    pub fn analog_channel(&self, pin: Pin) -> Option<u8> {
        let input = self.analog_pins.iter().find(|input| input.1 == pin)?;
        self.has_pin(pin).then_some(input.0)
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

#[cfg(test)]
mod tests;
