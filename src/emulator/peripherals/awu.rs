//! The auto-wake-up unit, which counts only while the CPU is halted. Its times are in nanoseconds.

use super::NEVER;
use super::clock::lsi_nanoseconds;

const CSR: u8 = 0;
const APR: u8 = 1;

const AWUEN: u8 = 0x10;
const AWUF: u8 = 0x20;

#[derive(Clone, Debug, Hash)]
pub struct AutoWakeUp {
    status: u8,
    prescaler: u8,
    time_base: u8,
    deadline: u64,
}

impl Default for AutoWakeUp {
    fn default() -> Self {
        Self {
            status: 0,
            prescaler: 0x3F,
            time_base: 0,
            deadline: NEVER,
        }
    }
}

impl AutoWakeUp {
    pub fn deadline(&self) -> u64 {
        self.deadline
    }

    pub fn requests_interrupt(&self) -> bool {
        self.status & (AWUF | AWUEN) == AWUF | AWUEN
    }

    pub fn start(&mut self, now: u64) {
        let factor = match self.time_base {
            _ if self.status & AWUEN == 0 => return,
            0 => return,
            14 => 5 << 11,
            15 => 30 << 11,
            power => 1 << (power - 1),
        };
        self.deadline = now + lsi_nanoseconds(factor * (u64::from(self.prescaler) + 2));
    }

    pub fn stop(&mut self) {
        self.deadline = NEVER;
    }

    pub fn expire(&mut self) {
        self.status |= AWUF;
        self.stop();
    }

    pub fn peek(&self, register: u8) -> u8 {
        match register {
            CSR => self.status,
            APR => self.prescaler,
            _ => self.time_base,
        }
    }

    /// The side effect of a read; says whether there was one.
    pub fn note_read(&mut self, register: u8) -> bool {
        let cleared = if register == CSR {
            self.status & AWUF
        } else {
            0
        };
        self.status &= !cleared;
        cleared != 0
    }

    pub fn write(&mut self, register: u8, value: u8) {
        match register {
            CSR => self.status = value & !AWUF | self.status & AWUF,
            APR => self.prescaler = value,
            _ => self.time_base = value,
        }
    }
}
