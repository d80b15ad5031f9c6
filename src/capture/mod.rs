//! A capture: a chip's memories, registers and settings, from which the emulator goes on.

mod format;

pub use format::{SIZE_LIMIT, is_capture, parse};

use crate::chip::{Block, Chip, Kind, Register};
use crate::target::{Input, Registers, Segment, Start, Target, TargetError};

const FLASH_IAPSR: u32 = 0x505F;
const FLASH_PUKR: u32 = 0x5062;
const PROGRAM_UNLOCKED: u8 = 0x02;
const PROGRAM_KEYS: [u8; 2] = [0x56, 0xAE];
const SWITCH_ENABLED: u8 = 0x02;
/// `UG` in a timer's `EGR`: it loads the prescaler and the other buffered registers.
const UPDATE: u8 = 0x01;

#[derive(Clone, Debug)]
pub struct Capture {
    pub chip: &'static Chip,
    pub memory: Vec<Segment>,
    pub registers: Registers,
    /// Registers for which [`is_setting`] holds. The others are as after a reset.
    pub settings: Vec<(Register, u8)>,
    pub flash_unlocked: bool,
}

/// Whether a register holds a choice of the program's, rather than something that happened.
/// The watchdogs are left out: one cannot be read, and the other would bite at once.
pub fn is_setting(register: &Register) -> bool {
    let name = register.name;
    match register.block.kind {
        Kind::Port(_) => name != "IDR",
        Kind::Timer(_) => !(name.starts_with("SR") || name.starts_with("CNTR") || name == "EGR"),
        Kind::Uart(_) => !matches!(name, "SR" | "DR"),
        Kind::Adc => matches!(name, "CSR" | "CR1" | "CR2" | "CR3"),
        Kind::AutoWakeUp => name != "CSR1",
        Kind::Clock => matches!(
            name,
            "ICKR" | "ECKR" | "SWR" | "CKDIVR" | "PCKENR1" | "PCKENR2"
        ),
        Kind::ExternalInterrupts | Kind::GlobalConfiguration | Kind::InterruptPriorities => true,
        Kind::Flash
        | Kind::IndependentWatchdog
        | Kind::WindowWatchdog
        | Kind::ResetStatus
        | Kind::Other => false,
    }
}

impl Capture {
    /// Takes it from an emulated copy, where every register can be read.
    pub fn of(target: &dyn Target) -> Result<Self, TargetError> {
        let (chip, copy) = (target.chip(), target.scratch()?);
        let memories = [&chip.ram, &chip.eeprom, &chip.options, &chip.flash];
        let memory = memories.into_iter().map(|memory| {
            Ok(Segment {
                address: memory.start,
                bytes: copy.bytes(memory.start, memory.len())?,
            })
        });
        let settings = chip.blocks().flat_map(Block::registers).filter(is_setting);
        Ok(Self {
            chip,
            memory: memory.collect::<Result<_, TargetError>>()?,
            registers: copy.registers()?,
            settings: settings
                .map(|register| Ok((register, copy.byte(register.address)?)))
                .collect::<Result<_, TargetError>>()?,
            flash_unlocked: copy.byte(FLASH_IAPSR)? & PROGRAM_UNLOCKED != 0,
        })
    }

    /// Sets the peripherals up as a program would, and then the CPU.
    pub fn start(&self) -> Start {
        let mut settings: Vec<_> = self
            .settings
            .iter()
            .filter(|(register, value)| *value != register.reset)
            .collect();
        settings.sort_by_key(|(register, _)| (turn(register), register.address));
        let mut stores = Vec::new();
        for &&(register, value) in &settings {
            let sibling = |name: &str| {
                let mut registers = register.block.registers();
                registers
                    .find(|other| other.name.starts_with(name))
                    .map_or(0, |other| other.address)
            };
            match (register.block.kind, register.name) {
                (Kind::Clock, "SWR") => stores.push((sibling("SWCR"), SWITCH_ENABLED)),
                (Kind::Timer(_), "CR1") => {
                    stores.extend([(sibling("EGR"), UPDATE), (sibling("SR"), 0)])
                }
                _ => {}
            }
            stores.push((register.address, value));
        }
        stores.extend(
            PROGRAM_KEYS
                .iter()
                .filter(|_| self.flash_unlocked)
                .map(|&key| (FLASH_PUKR, key)),
        );
        let write = |(address, value)| {
            Input::Write(Segment {
                address,
                bytes: vec![value],
            })
        };
        let inputs = stores
            .into_iter()
            .map(write)
            .chain([Input::Registers(self.registers)]);
        Start {
            chip: self.chip,
            segments: self.memory.clone(),
            inputs: inputs.collect(),
        }
    }
}

/// A timer starts once it is set up; `BRR1` takes `BRR2` with it; a closed clock gate bars writes.
fn turn(register: &Register) -> u8 {
    match (register.block.kind, register.name) {
        (Kind::Clock, "PCKENR1" | "PCKENR2") => 4,
        (Kind::Clock, _) | (Kind::Uart(_), "BRR2") => 0,
        (Kind::Timer(_), "CR1") | (Kind::Uart(_), "CR2") => 2,
        (Kind::Timer(_), "IER") => 3,
        _ => 1,
    }
}
