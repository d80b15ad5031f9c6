//! RAM, and the memories that keep their contents, in pages that clones share.

use std::sync::Arc;

use crate::chip::{Chip, PERIPHERAL_REGISTERS, SYSTEM_REGISTERS};
use crate::target::Address;

const PAGE: usize = 1024;
/// Where `A`, the PC, `X`, `Y`, SP and `CC` appear in memory.
pub const CPU_REGISTERS: Address = 0x7F00;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Region {
    Ram,
    /// Flash, EEPROM or the option bytes.
    Programmable,
    ReadOnly,
    Peripheral,
    Cpu,
    Unmapped,
}

impl Region {
    pub fn of(chip: &Chip, address: Address) -> Self {
        let within = |range: &std::ops::Range<Address>| range.contains(&address);
        if within(&chip.ram) {
            Self::Ram
        } else if within(&chip.flash) || within(&chip.eeprom) || within(&chip.options) {
            Self::Programmable
        } else if within(&PERIPHERAL_REGISTERS) || within(&SYSTEM_REGISTERS) {
            Self::Peripheral
        } else if within(&(CPU_REGISTERS..SYSTEM_REGISTERS.start)) {
            Self::Cpu
        } else if within(&chip.unique_id) || within(&chip.boot_rom) {
            Self::ReadOnly
        } else {
            Self::Unmapped
        }
    }
}

/// Every address up to the end of flash; what is no memory holds zero.
#[derive(Clone)]
pub struct Memory(Vec<Arc<[u8; PAGE]>>);

impl Memory {
    pub fn new(chip: &Chip) -> Self {
        let mut memory = Self(vec![Arc::new([0; PAGE]); chip.flash.end as usize / PAGE]);
        for address in chip.options.clone() {
            memory.set(address, chip.blank(address));
        }
        memory
    }

    pub fn get(&self, address: Address) -> u8 {
        let page = self.0.get(address as usize / PAGE);
        page.map_or(0, |page| page[address as usize % PAGE])
    }

    pub fn set(&mut self, address: Address, value: u8) {
        if let Some(page) = self.0.get_mut(address as usize / PAGE) {
            Arc::make_mut(page)[address as usize % PAGE] = value;
        }
    }

    pub fn pages(&self) -> impl Iterator<Item = &[u8]> {
        self.0.iter().map(|page| &page[..])
    }
}
