//! The controller of flash, EEPROM and option bytes. Its times are in nanoseconds.
//!
//! Memory takes its new bytes when programming starts. On silicon a read of them would stall
//! until the end, and so could see nothing else.

use std::ops::Range;

use super::NEVER;
use crate::chip::Chip;
use crate::target::{Address, Segment};

const CR1: u8 = 0;
const CR2: u8 = 1;
const NCR2: u8 = 2;
const IAPSR: u8 = 5;
const PUKR: u8 = 8;
const DUKR: u8 = 10;

const FIX: u8 = 0x01;
const IE: u8 = 0x02;

const PRG: u8 = 0x01;
const FPRG: u8 = 0x10;
const ERASE: u8 = 0x20;
const WPRG: u8 = 0x40;
const OPT: u8 = 0x80;
const MODES: u8 = PRG | FPRG | ERASE | WPRG;

const WR_PG_DIS: u8 = 0x01;
const PUL: u8 = 0x02;
const EOP: u8 = 0x04;
const DUL: u8 = 0x08;
const HVOFF: u8 = 0x40;

const PROGRAM_KEYS: [u8; 2] = [0x56, 0xAE];
const DATA_KEYS: [u8; 2] = [0xAE, 0x56];

/// The array erases and programs no less than a word.
const WORD: u32 = 4;
/// The time of an erase, and of a write: a standard programming is one of each.
const PHASE: u64 = 3_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Keys {
    AwaitingFirst,
    AwaitingSecond,
    Refused,
}

impl Keys {
    /// Says whether this key completes the pair.
    fn enter(&mut self, key: u8, keys: [u8; 2]) -> bool {
        let opened = *self == Keys::AwaitingSecond && key == keys[1];
        *self = match *self {
            Keys::AwaitingFirst if key == keys[0] => Keys::AwaitingSecond,
            _ if opened => Keys::AwaitingFirst,
            _ => Keys::Refused,
        };
        opened
    }
}

/// Programming that has been set going.
pub struct Programming {
    pub bytes: Segment,
    /// Later than now if earlier programming must finish first.
    pub start: u64,
    pub end: u64,
}

#[derive(Clone, Debug, Hash)]
pub struct Flash {
    control: u8,
    mode: u8,
    mode_complement: u8,
    status: u8,
    program_keys: Keys,
    data_keys: Keys,
    /// Flash below this address is boot code.
    protected_end: Address,
    /// The stores so far to a word or a block.
    latched: Vec<(Address, u8)>,
    /// What is being programmed, and until when.
    busy: Range<Address>,
    deadline: u64,
}

impl Flash {
    pub fn new(chip: &Chip, boot_code: u8) -> Self {
        // With 512-byte pages the vectors' two come on top of the number, except at 1.
        let pages = match u32::from(boot_code) {
            pages if pages == 0 || chip.page_size == chip.block_size => pages,
            1 => 2,
            pages => pages + 2,
        };
        Self {
            control: 0,
            mode: 0,
            mode_complement: 0xFF,
            status: HVOFF,
            program_keys: Keys::AwaitingFirst,
            data_keys: Keys::AwaitingFirst,
            protected_end: chip.flash.start + pages * chip.page_size,
            latched: Vec::new(),
            busy: 0..0,
            deadline: NEVER,
        }
    }

    pub fn deadline(&self) -> u64 {
        self.deadline
    }

    pub fn requests_interrupt(&self) -> bool {
        self.control & IE != 0 && self.status & (EOP | WR_PG_DIS) != 0
    }

    /// Whether programming keeps the CPU from reading flash, and so from taking interrupts.
    pub fn blocks_code(&self, chip: &Chip) -> bool {
        !self.busy.is_empty() && (!chip.read_while_write || chip.flash.contains(&self.busy.start))
    }

    /// What a reset would leave of the programming in progress: erased bytes.
    pub fn wreck(&self) -> Option<Segment> {
        (!self.busy.is_empty()).then(|| Segment {
            address: self.busy.start,
            bytes: vec![0; self.busy.len()],
        })
    }

    pub fn finish(&mut self) {
        self.status |= EOP | HVOFF;
        self.mode &= !MODES;
        self.mode_complement |= MODES;
        (self.busy, self.deadline) = (0..0, NEVER);
    }

    pub fn peek(&self, register: u8) -> u8 {
        match register {
            CR1 => self.control,
            CR2 => self.mode,
            NCR2 => self.mode_complement,
            IAPSR => self.status,
            _ => 0,
        }
    }

    /// The side effect of a read; says whether there was one.
    pub fn note_read(&mut self, register: u8) -> bool {
        let cleared = if register == IAPSR {
            self.status & (EOP | WR_PG_DIS)
        } else {
            0
        };
        self.status &= !cleared;
        cleared != 0
    }

    pub fn write(&mut self, register: u8, value: u8) {
        let mode = self.chosen_mode();
        match register {
            CR1 => self.control = value,
            CR2 => self.mode = value,
            NCR2 => self.mode_complement = value | !(MODES | OPT),
            IAPSR => self.status &= value | !(PUL | DUL),
            PUKR if self.program_keys.enter(value, PROGRAM_KEYS) => self.status |= PUL,
            DUKR if self.data_keys.enter(value, DATA_KEYS) => self.status |= DUL,
            _ => {}
        }
        // Unlike flash, EEPROM may be tried again after a wrong key.
        if self.data_keys == Keys::Refused {
            self.data_keys = Keys::AwaitingFirst;
        }
        if mode != self.chosen_mode() {
            self.latched.clear();
        }
    }

    /// A bit counts only with its complement.
    fn chosen_mode(&self) -> u8 {
        self.mode & !self.mode_complement
    }

    /// Says whether a store is allowed, and flags one that is not.
    pub fn admit(&mut self, chip: &Chip, address: Address) -> bool {
        let allowed = if chip.flash.contains(&address) {
            self.status & PUL != 0 && address >= self.protected_end
        } else {
            let option = chip.options.contains(&address) && self.chosen_mode() & OPT != 0;
            self.status & DUL != 0 && (option || chip.eeprom.contains(&address))
        };
        if !allowed {
            self.status |= WR_PG_DIS;
        }
        allowed
    }

    /// Takes an admitted store; the last of a word or a block starts the programming.
    pub fn store(
        &mut self,
        chip: &Chip,
        address: Address,
        value: u8,
        old: &dyn Fn(Address) -> u8,
        now: u64,
    ) -> Option<Programming> {
        let mode = self.chosen_mode();
        let (stores, size) = match mode {
            _ if chip.options.contains(&address) => (1, WORD),
            _ if mode & ERASE != 0 => (WORD, chip.block_size),
            _ if mode & (PRG | FPRG) != 0 => (chip.block_size, chip.block_size),
            _ if mode & WPRG != 0 => (WORD, WORD),
            _ => (1, WORD),
        };
        self.latched.push((address, value));
        if self.latched.len() < stores as usize {
            return None;
        }
        let base = address - address % size;
        let mut bytes: Vec<u8> = (base..base + size).map(old).collect();
        let is_block = size > WORD;
        let erases_first = if is_block {
            mode & (ERASE | FPRG) == 0
        } else {
            self.control & FIX != 0 || bytes.iter().any(|&byte| byte != 0)
        };
        let only_erases = is_block && mode & ERASE != 0;
        if is_block && (erases_first || only_erases) {
            bytes.fill(0);
        }
        for (address, value) in self.latched.drain(..).filter(|_| !only_erases) {
            // Writing without an erase can only set bits.
            let byte = &mut bytes[(address % size) as usize];
            *byte = if is_block { *byte | value } else { value };
        }
        let start = if self.busy.is_empty() {
            now
        } else {
            self.deadline
        };
        self.deadline = start + PHASE * (1 + u64::from(erases_first));
        self.busy = base..base + size;
        self.status &= !(EOP | HVOFF);
        Some(Programming {
            bytes: Segment {
                address: base,
                bytes,
            },
            start,
            end: self.deadline,
        })
    }
}
