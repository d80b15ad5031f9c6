//! The ports and their external interrupts. Each `u128` is a set of `Pin::mask`s.

use crate::chip::{Chip, Pin};

const ODR: u8 = 0;
pub const IDR: u8 = 1;
const DDR: u8 = 2;
const CR1: u8 = 3;
const CR2: u8 = 4;

/// Ports A to E have an interrupt each, from this IRQ on.
const FIRST_PORT_IRQ: u8 = 3;
const INTERRUPT_PORTS: u8 = 5;
/// PD7 raises the top-level interrupt, IRQ 0, instead of its port's.
const TOP_LEVEL_PIN: Pin = Pin { port: 3, bit: 7 };
const SWIM_PIN: Pin = Pin { port: 3, bit: 1 };
const TLIS: u16 = 0x0400;

/// Levels put on some pins.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct Drive {
    pins: u128,
    high: u128,
}

impl Drive {
    pub fn set(&mut self, pin: Pin, level: Option<bool>) {
        let mask = pin.mask();
        self.pins = self.pins & !mask | if level.is_some() { mask } else { 0 };
        self.high = self.high & !mask | if level == Some(true) { mask } else { 0 };
    }

    /// These levels, where it overrules them.
    pub fn over(&self, levels: u128) -> u128 {
        levels & !self.pins | self.high
    }
}

#[derive(Clone, Debug, Hash)]
pub struct Gpio {
    registers: [u128; 5],
    interrupt_pins: u128,
    pub outside: Drive,
    /// A console on a port pin.
    pub line: Drive,
    /// `EXTI_CR1`, with `EXTI_CR2` above it.
    sensitivity: u16,
    /// The levels when edges were last looked for.
    sensed: u128,
    /// The IRQs that an edge has raised, and that the CPU has yet to take.
    latched: u32,
    /// The IRQs that a low level holds raised.
    held: u32,
}

impl Gpio {
    pub fn new(chip: &Chip, outside: Drive) -> Self {
        let mut registers = [0; 5];
        registers[usize::from(CR1)] = SWIM_PIN.mask();
        let mut gpio = Self {
            registers,
            interrupt_pins: chip.interrupt_pins(),
            outside,
            line: Drive::default(),
            sensitivity: 0,
            sensed: 0,
            latched: 0,
            held: 0,
        };
        gpio.sense();
        gpio
    }

    fn get(&self, register: u8) -> u128 {
        self.registers[usize::from(register)]
    }

    /// A floating input reads low, and an open-drain output that lets go reads high.
    pub fn levels(&self) -> u128 {
        let (outputs, cr1) = (self.get(DDR), self.get(CR1));
        let pushed_high = outputs & cr1;
        (self.line.over(self.outside.over(outputs | cr1)) | pushed_high) & !self.pulled_low()
    }

    pub fn pulled_low(&self) -> u128 {
        self.get(DDR) & !self.get(ODR)
    }

    pub fn driven_high(&self) -> u128 {
        self.get(DDR) & self.get(ODR)
    }

    /// The inputs whose interrupt is enabled.
    pub fn armed(&self) -> u128 {
        self.get(CR2) & !self.get(DDR)
    }

    /// The one armed pin, if it is pulled up and only its falling edge counts, as for a start bit.
    pub fn start_bit_pin(&self) -> Option<Pin> {
        let armed = self.armed();
        if !armed.is_power_of_two() || armed & self.get(CR1) == 0 {
            return None;
        }
        Pin::each(armed).find(|pin| pin.port < INTERRUPT_PORTS && self.mode(pin.port) == 2)
    }

    fn mode(&self, port: u8) -> u16 {
        self.sensitivity >> (2 * port) & 3
    }

    /// Looks for edges, and gives the pins that had one. It must follow every change.
    pub fn sense(&mut self) -> u128 {
        let levels = self.levels();
        let changed = levels ^ std::mem::replace(&mut self.sensed, levels);
        self.held = 0;
        let armed = self.armed() & self.interrupt_pins;
        if armed != 0 {
            self.raise_interrupts(levels, changed & armed, armed);
        }
        changed
    }

    fn raise_interrupts(&mut self, levels: u128, changed: u128, armed: u128) {
        let (rose, fell) = (changed & levels, changed & !levels);
        let top_level = if self.sensitivity & TLIS != 0 {
            rose
        } else {
            fell
        };
        self.latched |= u32::from(top_level & TOP_LEVEL_PIN.mask() != 0);
        for port in 0..INTERRUPT_PORTS {
            let any = |pins: u128| u32::from(byte(pins & !TOP_LEVEL_PIN.mask(), port) != 0);
            let (edges, lows) = match self.mode(port) {
                0 => (fell, armed & !levels),
                1 => (rose, 0),
                2 => (fell, 0),
                _ => (changed, 0),
            };
            self.latched |= any(edges) << (FIRST_PORT_IRQ + port);
            self.held |= any(lows) << (FIRST_PORT_IRQ + port);
        }
    }

    /// One bit for each IRQ.
    pub fn requests(&self) -> u32 {
        self.latched | self.held
    }

    /// Says whether the IRQ was one of its own.
    pub fn acknowledge(&mut self, irq: u8) -> bool {
        let bit = 1u32.checked_shl(irq.into()).unwrap_or(0) & self.latched;
        self.latched &= !bit;
        bit != 0
    }

    /// Any register but IDR.
    pub fn peek(&self, port: u8, register: u8) -> u8 {
        byte(self.get(register), port)
    }

    pub fn write(&mut self, port: u8, register: u8, value: u8) {
        if register != IDR {
            let pins = &mut self.registers[usize::from(register)];
            *pins = *pins & !(0xFF << (8 * port)) | u128::from(value) << (8 * port);
        }
    }

    pub fn peek_sensitivity(&self, register: u8) -> u8 {
        self.sensitivity.to_le_bytes()[usize::from(register)]
    }

    pub fn write_sensitivity(&mut self, register: u8, value: u8) {
        let mut bytes = self.sensitivity.to_le_bytes();
        bytes[usize::from(register)] = value;
        self.sensitivity = u16::from_le_bytes(bytes);
    }
}

/// One port's part of a set of pins.
pub fn byte(pins: u128, port: u8) -> u8 {
    (pins >> (8 * port)) as u8
}
