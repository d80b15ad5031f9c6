//! Clock control, and the conversions between CPU cycles, peripherals' ticks and real time.

use super::NEVER;
use crate::target::Cycle;

/// A count of the master clock's periods, as one peripheral got them through its gate.
pub type Tick = u64;

const ICKR: u8 = 0;
const ECKR: u8 = 1;
const CMSR: u8 = 3;
const SWR: u8 = 4;
const SWCR: u8 = 5;
const CKDIVR: u8 = 6;
const PCKENR1: u8 = 7;
const PCKENR2: u8 = 10;

const HSI: u8 = 0xE1;
const LSI: u8 = 0xD2;
const HSE: u8 = 0xB4;

const HSIEN: u8 = 0x01;
const FHW: u8 = 0x04;
const LSIEN: u8 = 0x08;
const REGAH: u8 = 0x20;
const HSEEN: u8 = 0x01;

const SWBSY: u8 = 0x01;
const SWEN: u8 = 0x02;
const SWIEN: u8 = 0x04;
const SWIF: u8 = 0x08;

/// Time is kept in half nanoseconds, in which every oscillator's period is whole.
const PER_NANOSECOND: u64 = 2;
const PER_SECOND: u64 = PER_NANOSECOND * 1_000_000_000;
const HSI_PERIOD: u64 = PER_SECOND / 16_000_000;
const LSI_PERIOD: u64 = PER_SECOND / 128_000;

/// The length of some periods of the 128 kHz oscillator, in nanoseconds.
pub fn lsi_nanoseconds(periods: u64) -> u64 {
    periods * LSI_PERIOD / PER_NANOSECOND
}

/// Its whole periods in a time.
pub fn lsi_periods(nanoseconds: u64) -> u64 {
    nanoseconds.saturating_mul(PER_NANOSECOND) / LSI_PERIOD
}

#[derive(Clone, Debug, Hash)]
pub struct Clock {
    crystal_period: u64,
    lsi_allowed: bool,
    internal: u8,
    external: u8,
    source: u8,
    wanted: u8,
    switch: u8,
    dividers: u8,
    gates: u16,
    halted: bool,
    /// The last change of any rate, and what each count was then.
    since: Cycle,
    time: u64,
    awake_cycles: u64,
    ticks: [Tick; 16],
}

impl Clock {
    /// The state after a reset at this cycle and time.
    pub fn new(crystal_hertz: u32, lsi_allowed: bool, now: Cycle, nanoseconds: u64) -> Self {
        Self {
            crystal_period: PER_SECOND / u64::from(crystal_hertz),
            lsi_allowed,
            internal: HSIEN,
            external: 0,
            source: HSI,
            wanted: HSI,
            switch: 0,
            dividers: 0x18,
            gates: 0xFFFF,
            halted: false,
            since: now,
            time: nanoseconds.saturating_mul(PER_NANOSECOND),
            awake_cycles: 0,
            ticks: [0; 16],
        }
    }

    fn master_period(&self) -> u64 {
        match self.source {
            HSE => self.crystal_period,
            LSI => LSI_PERIOD,
            _ => HSI_PERIOD << (self.dividers >> 3),
        }
    }

    pub fn master_hertz(&self) -> u64 {
        PER_SECOND / self.master_period()
    }

    /// A CPU cycle is this power of two of master ticks.
    fn cpu_shift(&self) -> u8 {
        self.dividers & 7
    }

    fn cpu_period(&self) -> u64 {
        self.master_period() << self.cpu_shift()
    }

    fn time(&self, now: Cycle) -> u64 {
        let passed = now
            .saturating_sub(self.since)
            .saturating_mul(self.cpu_period());
        self.time.saturating_add(passed)
    }

    pub fn nanoseconds(&self, now: Cycle) -> u64 {
        self.time(now) / PER_NANOSECOND
    }

    pub fn cycle_at(&self, nanoseconds: u64) -> Cycle {
        let Some(time) = nanoseconds.checked_mul(PER_NANOSECOND) else {
            return NEVER;
        };
        let cycles = time.saturating_sub(self.time).div_ceil(self.cpu_period());
        self.since.saturating_add(cycles)
    }

    pub fn is_open(&self, gate: u8) -> bool {
        self.gates >> gate & 1 != 0
    }

    pub fn is_halted(&self) -> bool {
        self.halted
    }

    pub fn tick(&self, gate: u8, now: Cycle) -> Tick {
        let ticks = self.ticks[usize::from(gate)];
        if self.halted || !self.is_open(gate) {
            return ticks;
        }
        ticks.saturating_add(now.saturating_sub(self.since) << self.cpu_shift())
    }

    /// The first cycle at or past a tick.
    pub fn cycle_of(&self, gate: u8, tick: Tick) -> Cycle {
        if tick == NEVER || self.halted || !self.is_open(gate) {
            return NEVER;
        }
        let ticks = tick.saturating_sub(self.ticks[usize::from(gate)]);
        self.since
            .saturating_add(ticks.div_ceil(1 << self.cpu_shift()))
    }

    /// The CPU cycles since the reset, without those spent halted.
    pub fn awake_cycles(&self, now: Cycle) -> u64 {
        let passed = if self.halted {
            0
        } else {
            now.saturating_sub(self.since)
        };
        self.awake_cycles + passed
    }

    pub fn cycle_of_awake(&self, awake_cycles: u64) -> Cycle {
        if self.halted {
            return NEVER;
        }
        self.since
            .saturating_add(awake_cycles.saturating_sub(self.awake_cycles))
    }

    /// Closes the books at the old rates.
    fn rebase(&mut self, now: Cycle) {
        self.ticks = std::array::from_fn(|gate| self.tick(gate as u8, now));
        self.time = self.time(now);
        self.awake_cycles = self.awake_cycles(now);
        self.since = self.since.max(now);
    }

    pub fn set_halted(&mut self, halted: bool, now: Cycle) {
        self.rebase(now);
        if self.halted && !halted && self.internal & FHW != 0 {
            (self.source, self.wanted) = (HSI, HSI);
            self.internal |= HSIEN;
        }
        self.halted = halted;
    }

    pub fn requests_interrupt(&self) -> bool {
        self.switch & (SWIF | SWIEN) == SWIF | SWIEN
    }

    pub fn peek(&self, register: u8) -> u8 {
        // An oscillator is ready as soon as it is enabled, and says so in the next bit up.
        match register {
            ICKR => self.internal | (self.internal & (HSIEN | LSIEN)) << 1,
            ECKR => self.external | self.external << 1,
            CMSR => self.source,
            SWR => self.wanted,
            SWCR => self.switch,
            CKDIVR => self.dividers,
            PCKENR1 => self.gates as u8,
            PCKENR2 => (self.gates >> 8) as u8,
            _ => 0,
        }
    }

    pub fn write(&mut self, register: u8, value: u8, now: Cycle) {
        self.rebase(now);
        match register {
            ICKR => self.internal = value & (HSIEN | FHW | LSIEN | REGAH),
            ECKR => self.external = value & HSEEN,
            SWR if self.switch & SWBSY == 0 && value != self.source => {
                self.wanted = value;
                self.switch |= SWBSY;
                if self.start(value) {
                    self.switch |= SWIF;
                }
            }
            SWCR => {
                self.switch = value & (SWEN | SWIEN) | value & self.switch & (SWBSY | SWIF);
                if self.switch & SWBSY == 0 {
                    self.wanted = self.source;
                }
            }
            CKDIVR => self.dividers = value,
            PCKENR1 => self.gates = self.gates & 0xFF00 | u16::from(value),
            PCKENR2 => self.gates = self.gates & 0x00FF | u16::from(value) << 8,
            _ => {}
        }
        if self.switch & (SWBSY | SWEN) == SWBSY | SWEN && self.start(self.wanted) {
            self.source = self.wanted;
            self.switch &= !SWBSY;
        }
        // The oscillator in use cannot be stopped.
        self.start(self.source);
    }

    /// Enables an oscillator, if it can be the master clock.
    fn start(&mut self, source: u8) -> bool {
        match source {
            HSI => self.internal |= HSIEN,
            LSI if self.lsi_allowed => self.internal |= LSIEN,
            HSE => self.external |= HSEEN,
            _ => return false,
        }
        true
    }
}
