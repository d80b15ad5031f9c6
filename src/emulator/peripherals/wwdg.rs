//! The window watchdog. Its times are CPU cycles, without those spent halted.

use super::NEVER;
use crate::target::ResetCause;

const CR: u8 = 0;

const WDGA: u8 = 0x80;
const T6: u8 = 0x40;
const COUNT: u8 = 0x7F;

/// The cycles in one count. The prescaler runs freely: a write does not restart it.
const STEP: u64 = 12_288;

#[derive(Clone, Debug, Hash)]
pub struct WindowWatchdog {
    active: bool,
    window: u8,
    /// The count as it was written, and the prescaler's step in which that was.
    written: u8,
    written_in: u64,
}

impl WindowWatchdog {
    pub fn new(active: bool) -> Self {
        Self {
            active,
            window: COUNT,
            written: COUNT,
            written_in: 0,
        }
    }

    pub fn is_active(&self) -> bool {
        self.active
    }

    /// It counts down even while the watchdog is not active.
    fn count(&self, now: u64) -> u8 {
        self.written
            .wrapping_sub((now / STEP).wrapping_sub(self.written_in) as u8)
            & COUNT
    }

    /// When T6 falls.
    pub fn deadline(&self) -> u64 {
        if !self.active {
            return NEVER;
        }
        (self.written_in + u64::from(self.written & !T6) + 1) * STEP
    }

    /// A register's value, and when that changes by itself.
    pub fn peek(&self, register: u8, now: u64) -> (u8, u64) {
        match register {
            CR => (
                if self.active { WDGA } else { 0 } | self.count(now),
                (now / STEP + 1) * STEP,
            ),
            _ => (self.window, NEVER),
        }
    }

    pub fn write(&mut self, register: u8, value: u8, now: u64) -> Option<ResetCause> {
        if register != CR {
            self.window = value;
            return None;
        }
        let too_early = self.active && self.count(now) > self.window;
        self.active |= value & WDGA != 0;
        (self.written, self.written_in) = (value & COUNT, now / STEP);
        if self.active && value & T6 == 0 {
            Some(ResetCause::Software)
        } else {
            too_early.then_some(ResetCause::WindowWatchdog)
        }
    }
}
