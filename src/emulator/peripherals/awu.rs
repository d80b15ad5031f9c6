//! The auto-wake-up unit, which counts only while the CPU is halted. Its times are in nanoseconds.

use super::NEVER;
use super::clock::{lsi_nanoseconds, lsi_periods};

const CSR: u8 = 0;
const APR: u8 = 1;

const MSR: u8 = 0x01;
const AWUEN: u8 = 0x10;
const AWUF: u8 = 0x20;

#[derive(Clone, Debug, Hash)]
pub struct AutoWakeUp {
    status: u8,
    prescaler: u8,
    time_base: u8,
    wakes_at: u64,
    /// While a timer measures the oscillator: the count of periods at which its next edge comes.
    next_edge: Option<u64>,
}

impl Default for AutoWakeUp {
    fn default() -> Self {
        Self {
            status: 0,
            prescaler: 0x3F,
            time_base: 0,
            wakes_at: NEVER,
            next_edge: None,
        }
    }
}

impl AutoWakeUp {
    pub fn deadline(&self) -> u64 {
        self.next_edge.map_or(self.wakes_at, lsi_nanoseconds)
    }

    pub fn requests_interrupt(&self) -> bool {
        self.status & (AWUF | AWUEN) == AWUF | AWUEN
    }

    /// The CPU halts, and the timers with it.
    pub fn start(&mut self, now: u64) {
        self.next_edge = None;
        let factor = match self.time_base {
            _ if self.status & AWUEN == 0 => return,
            0 => return,
            14 => 5 << 11,
            15 => 30 << 11,
            power => 1 << (power - 1),
        };
        self.wakes_at = now + lsi_nanoseconds(factor * (u64::from(self.prescaler) + 2));
    }

    pub fn stop(&mut self, now: u64) {
        self.wakes_at = NEVER;
        self.connect_timer(now);
    }

    fn connect_timer(&mut self, now: u64) {
        let measures = self.status & MSR != 0 && self.wakes_at == NEVER;
        self.next_edge = measures.then(|| self.next_edge.unwrap_or(lsi_periods(now) + 1));
    }

    /// The deadline has come. Says whether that was an edge for the timer.
    pub fn expire(&mut self) -> bool {
        match &mut self.next_edge {
            Some(periods) => *periods += 1,
            None => (self.status, self.wakes_at) = (self.status | AWUF, NEVER),
        }
        self.next_edge.is_some()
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

    pub fn write(&mut self, register: u8, value: u8, now: u64) {
        match register {
            CSR => {
                self.status = value & !AWUF | self.status & AWUF;
                self.connect_timer(now);
            }
            APR => self.prescaler = value,
            _ => self.time_base = value,
        }
    }
}
