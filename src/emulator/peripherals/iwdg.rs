//! The independent watchdog, which runs on the 128 kHz oscillator. Its times are in nanoseconds.

use super::NEVER;
use super::clock::lsi_nanoseconds;

const KR: u8 = 0;
const PR: u8 = 1;
const RLR: u8 = 2;

const KEY_ACCESS: u8 = 0x55;
const KEY_REFRESH: u8 = 0xAA;
const KEY_ENABLE: u8 = 0xCC;

#[derive(Clone, Debug, Hash)]
pub struct IndependentWatchdog {
    unlocked: bool,
    prescaler: u8,
    reload: u8,
    /// Until it is enabled, the counter waits at this value.
    initial_count: u8,
    deadline: u64,
}

impl IndependentWatchdog {
    pub fn new(enabled: bool, now: u64) -> Self {
        let mut watchdog = Self {
            unlocked: false,
            prescaler: 0,
            reload: 0xFF,
            initial_count: 0xFF,
            deadline: NEVER,
        };
        if enabled {
            watchdog.write(KR, KEY_ENABLE, now);
        }
        watchdog
    }

    /// The time of one count: the oscillator is halved, then divided by 4 to 256.
    fn step(&self) -> u64 {
        lsi_nanoseconds(8 << self.prescaler.min(6))
    }

    fn count_from(&mut self, count: u8, now: u64) {
        self.deadline = now + (u64::from(count) + 1) * self.step();
    }

    pub fn deadline(&self) -> u64 {
        self.deadline
    }

    pub fn peek(&self, register: u8) -> u8 {
        match register {
            PR => self.prescaler,
            RLR => self.reload,
            _ => 0,
        }
    }

    pub fn write(&mut self, register: u8, value: u8, now: u64) {
        let enabled = self.deadline != NEVER;
        match register {
            KR => {
                self.unlocked = value == KEY_ACCESS;
                match value {
                    KEY_ENABLE if !enabled => self.count_from(self.initial_count, now),
                    KEY_REFRESH if enabled => self.count_from(self.reload, now),
                    KEY_REFRESH => self.initial_count = self.reload,
                    _ => {}
                }
            }
            PR if self.unlocked => {
                let counts = self.deadline.saturating_sub(now).div_ceil(self.step());
                self.prescaler = value;
                if enabled {
                    self.deadline = now + counts * self.step();
                }
            }
            RLR if self.unlocked => self.reload = value,
            _ => {}
        }
    }
}
