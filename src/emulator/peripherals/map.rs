//! From an address to the register of a model.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{adc, timer};
use crate::chip::{Chip, Kind, PERIPHERAL_REGISTERS, Register, SYSTEM_REGISTERS};
use crate::target::Address;

const PERIPHERAL_COUNT: usize = (PERIPHERAL_REGISTERS.end - PERIPHERAL_REGISTERS.start) as usize;
const COUNT: usize = PERIPHERAL_COUNT + (SYSTEM_REGISTERS.end - SYSTEM_REGISTERS.start) as usize;

#[derive(Clone, Copy, Debug)]
pub struct Slot {
    /// `Other` for every register that has no model.
    pub kind: Kind,
    /// Which of its model's registers this is; for `Other`, its place in `Map::held`.
    pub register: u8,
    /// The bits that exist.
    pub mask: u8,
    /// The bit of its clock's gate, if it has one.
    pub gate: Option<u8>,
}

/// How a peripheral is tied to the rest of the chip.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wiring {
    pub irq: u8,
    /// One bit for each of its IRQs, from the first.
    pub irqs: u32,
    pub gate: u8,
}

#[derive(Debug)]
pub struct Map {
    pub chip: &'static Chip,
    slots: Vec<Option<Slot>>,
    /// The reset values of the registers that have no model.
    pub held: Vec<u8>,
    pub timers: [Wiring; 4],
    pub uarts: [Wiring; 2],
    pub adc: Wiring,
}

fn index(address: Address) -> Option<usize> {
    if PERIPHERAL_REGISTERS.contains(&address) {
        Some((address - PERIPHERAL_REGISTERS.start) as usize)
    } else if SYSTEM_REGISTERS.contains(&address) {
        Some((address - SYSTEM_REGISTERS.start) as usize + PERIPHERAL_COUNT)
    } else {
        None
    }
}

/// The number by which its model knows a register, if it has a model.
fn number(register: &Register) -> Option<u8> {
    match (register.block.kind, register.name) {
        (Kind::Other, _)
        | (Kind::Clock, "CSSR" | "CCOR" | "HSITRIMR" | "SWIMCCR")
        | (Kind::Flash, "FPR" | "NFPR")
        | (Kind::Uart(_), "CR4" | "CR6" | "GTR" | "PSCR") => None,
        (Kind::Timer(_), name) => timer::number(name),
        (Kind::Adc, _) => Some((register.address - adc::BASE) as u8),
        _ => Some((register.address - register.block.base) as u8),
    }
}

impl Map {
    pub fn of(chip: &'static Chip) -> &'static Map {
        static MAPS: OnceLock<Vec<OnceLock<Map>>> = OnceLock::new();
        let maps = MAPS.get_or_init(|| Chip::all().iter().map(|_| OnceLock::new()).collect());
        let place = Chip::all().iter().position(|other| other == chip);
        maps[place.expect("every chip is listed")].get_or_init(|| Map::new(chip))
    }

    fn new(chip: &'static Chip) -> Map {
        let mut map = Map {
            chip,
            slots: vec![None; COUNT],
            held: Vec::new(),
            timers: Default::default(),
            uarts: Default::default(),
            adc: Wiring::default(),
        };
        for block in chip.blocks() {
            let wiring = Wiring {
                irq: block.irq,
                irqs: (1 << block.interrupts.len()) - 1,
                gate: block.gate.unwrap_or(0),
            };
            match block.kind {
                Kind::Timer(index) => map.timers[usize::from(index)] = wiring,
                Kind::Uart(index) => map.uarts[usize::from(index)] = wiring,
                Kind::Adc => map.adc = wiring,
                _ => {}
            }
            for register in block.registers() {
                let slot = match number(&register) {
                    Some(number) => Slot {
                        kind: block.kind,
                        register: number,
                        mask: register.mask(),
                        gate: block.gate,
                    },
                    None => {
                        let place = map.held.len() as u8;
                        map.held.push(register.reset);
                        Slot {
                            kind: Kind::Other,
                            register: place,
                            mask: 0xFF,
                            gate: None,
                        }
                    }
                };
                map.slots[index(register.address).expect("a register's address")] = Some(slot);
            }
        }
        map
    }

    /// `None` at a reserved address.
    #[inline]
    pub fn slot(&self, address: Address) -> Option<Slot> {
        self.slots[index(address)?]
    }

    /// Warns of a use that has no effect. The memory of it is the process's, not the machine's, so
    /// that copies and replays say nothing again. Reserved addresses share one warning.
    #[cold]
    pub fn warn(&self, address: Address, complaint: &str) {
        static WARNED: [AtomicBool; COUNT + 1] = [const { AtomicBool::new(false) }; COUNT + 1];
        let place = self.slot(address).and(index(address)).unwrap_or(COUNT);
        if crate::target::is_quiet() || WARNED[place].swap(true, Ordering::Relaxed) {
            return;
        }
        match self.chip.register_name(address) {
            Some(name) => tracing::warn!("{name} ({address:#06x}) {complaint}"),
            None => tracing::warn!(
                "the {} has no register at {address:#06x}: it reads as 0",
                self.chip.name
            ),
        }
    }
}

impl std::hash::Hash for Map {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.chip.hash(state);
    }
}
