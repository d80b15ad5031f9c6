//! The peripherals, as events on a timeline of CPU cycles.
//!
//! `now` never goes back. Every method that takes it first catches up on the events due, each at
//! its own cycle, so the state never depends on how often it is called. `next_event`, `pending`
//! and `reset_request` are plain fields: look at them again after any `&mut` call.

use crate::chip::{Chip, Pin};
use crate::target::{Address, Cycle, ResetCause, Segment};

/// The cycle of an event that will not come.
pub const NEVER: Cycle = Cycle::MAX;

/// What the CPU read from a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    pub value: u8,
    /// Reading again before this cycle, and before the next event, write or input, gives the same
    /// value and changes nothing. A read that had a side effect holds until `now`: not at all.
    pub holds_until: Cycle,
}

/// What became of a store to flash, EEPROM or the option bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Store {
    /// The memory is locked or protected.
    Dropped,
    /// It waits for the rest of its word or block.
    Latched,
    /// Programming has begun: put the bytes in memory, and stall the CPU up to `resume`.
    Programmed { bytes: Segment, resume: Cycle },
}

/// The most urgent interrupt request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interrupt {
    /// The slot in the vector table: IRQ n is n + 2.
    pub vector: u8,
    /// The software priority, 1 to 3; the top-level interrupt, which nothing masks, has 4.
    pub level: u8,
}

#[derive(Clone, Debug, Hash)]
pub struct Peripherals {
    chip: &'static Chip,
}

#[allow(unused_variables)]
impl Peripherals {
    /// The state at power-on. `options` are the bytes of `chip.options`.
    pub fn new(chip: &'static Chip, options: &[u8]) -> Self {
        Self { chip }
    }

    /// Resets the chip; no cause is the reset pin. Gives the bytes to put in memory if that cut
    /// programming short.
    pub fn reset(
        &mut self,
        cause: Option<ResetCause>,
        options: &[u8],
        now: Cycle,
    ) -> Option<Segment> {
        None
    }

    /// A read by the CPU, in `PERIPHERAL_REGISTERS` or `SYSTEM_REGISTERS`.
    pub fn read(&mut self, address: Address, now: Cycle) -> Reading {
        Reading {
            value: 0,
            holds_until: NEVER,
        }
    }

    /// What `read` would give.
    pub fn peek(&self, address: Address, now: Cycle) -> u8 {
        0
    }

    /// `masked` says that the CPU is at level 3, which the external interrupts' controls require.
    pub fn write(&mut self, address: Address, value: u8, masked: bool, now: Cycle) {}

    /// A store by the instruction at `pc` to flash, EEPROM or the option bytes. `old` reads memory.
    pub fn store(
        &mut self,
        address: Address,
        value: u8,
        pc: Address,
        old: &dyn Fn(Address) -> u8,
        now: Cycle,
    ) -> Store {
        Store::Dropped
    }

    /// When `advance` next has something to do, or `NEVER`.
    #[inline]
    pub fn next_event(&self) -> Cycle {
        NEVER
    }

    /// Carries out the events up to and including this cycle.
    pub fn advance(&mut self, now: Cycle) {}

    /// While the CPU is halted, only the requests that can wake it.
    #[inline]
    pub fn pending(&self) -> Option<Interrupt> {
        None
    }

    /// The CPU enters the handler of a pending interrupt.
    pub fn acknowledge(&mut self, vector: u8, now: Cycle) {}

    /// Stands until `reset`.
    #[inline]
    pub fn reset_request(&self) -> Option<ResetCause> {
        None
    }

    /// `HALT` stops the master clock; cycles go on counting time. `WFI` needs no call.
    pub fn halt(&mut self, now: Cycle) {}

    pub fn wake(&mut self, now: Cycle) {}

    /// Whether `IRET` to the main level goes back to sleep (`CFG_GCR.AL`).
    pub fn interrupt_only(&self) -> bool {
        false
    }

    /// Queues a byte on the console's wire, where it waits for a receiver to be enabled.
    pub fn send(&mut self, byte: u8, now: Cycle) {}

    /// The console bytes sent since the last call. They are not hashed.
    pub fn take_output(&mut self) -> Vec<u8> {
        Vec::new()
    }

    pub fn console_busy(&self) -> bool {
        false
    }

    /// Drives a pin from outside, or releases it.
    pub fn drive(&mut self, pin: Pin, level: Option<bool>, now: Cycle) {}

    pub fn set_analog(&mut self, pin: Pin, reading: u16, now: Cycle) {}

    /// The pins that are high, as a set of `Pin::mask`s.
    pub fn levels(&self, now: Cycle) -> u128 {
        0
    }

    /// When a timer next changes a pin with no event to mark it: only for those who watch pins.
    pub fn next_pin_change(&self, now: Cycle) -> Cycle {
        NEVER
    }

    pub fn nanoseconds(&self, now: Cycle) -> u64 {
        now * 500
    }

    /// The first cycle at or past this time, if the clock stays as it is.
    pub fn cycle_at(&self, nanoseconds: u64) -> Cycle {
        nanoseconds / 500
    }
}
