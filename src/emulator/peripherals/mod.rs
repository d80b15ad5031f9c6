//! The peripherals, as events on a timeline of CPU cycles.
//!
//! `now` never goes back. Every method that takes it first catches up on the events due, each at
//! its own cycle, so the state never depends on how often it is called. `next_event`, `pending`
//! and `reset_request` are plain fields: look at them again after any `&mut` call.

mod access;
mod adc;
mod awu;
mod clock;
mod flash;
mod gpio;
mod itc;
mod iwdg;
mod map;
mod options;
mod outside;
mod soft_serial;
mod timeline;
mod timer;
mod uart;
mod wire;
mod wwdg;

use adc::Adc;
use awu::AutoWakeUp;
use clock::Clock;
use flash::Flash;
use gpio::{Drive, Gpio};
use itc::Priorities;
use iwdg::IndependentWatchdog;
use map::Map;
use options::Options;
use soft_serial::{Clues, SoftSerial};
use timeline::{Source, Timeline};
use timer::Timer;
use uart::Uart;
use wire::Wire;
use wwdg::WindowWatchdog;

use crate::chip::Chip;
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
    map: &'static Map,
    options: Options,
    timeline: Timeline,
    reset_request: Option<ResetCause>,
    /// `RST_SR`.
    reset_status: u8,
    /// `CFG_GCR`.
    configuration: u8,
    /// The registers that have no model.
    held: Vec<u8>,
    clock: Clock,
    priorities: Priorities,
    gpio: Gpio,
    timers: [Timer; 4],
    uarts: [Uart; 2],
    /// The UART on the console's wire, for as long as it is enabled.
    console: Option<u8>,
    soft_serial: Option<SoftSerial>,
    clues: Clues,
    wire: Wire,
    adc: Adc,
    flash: Flash,
    iwdg: IndependentWatchdog,
    wwdg: WindowWatchdog,
    awu: AutoWakeUp,
}

impl Peripherals {
    /// The state at power-on. `options` are the bytes of `chip.options`.
    pub fn new(chip: &'static Chip, options: &[u8]) -> Self {
        Self::after_reset(Map::of(chip), Options::new(options), 0, 0)
    }

    fn after_reset(map: &'static Map, options: Options, now: Cycle, nanoseconds: u64) -> Self {
        let mut peripherals = Self {
            map,
            options,
            timeline: Timeline::default(),
            reset_request: None,
            reset_status: 0,
            configuration: 0,
            held: map.held.clone(),
            clock: Clock::new(
                map.chip.crystal_hertz,
                options.lsi_allowed,
                now,
                nanoseconds,
            ),
            priorities: Priorities::default(),
            gpio: Gpio::new(map.chip, Drive::default()),
            timers: std::array::from_fn(Timer::new),
            uarts: Default::default(),
            console: None,
            soft_serial: None,
            clues: Clues::default(),
            wire: Wire::default(),
            adc: Adc::new([0; 16]),
            flash: Flash::new(map.chip, options.boot_code),
            iwdg: IndependentWatchdog::new(options.hardware_iwdg, nanoseconds),
            wwdg: WindowWatchdog::new(options.hardware_wwdg),
            awu: AutoWakeUp::default(),
        };
        peripherals.reschedule_all();
        peripherals
    }

    /// Resets the chip; no cause is the reset pin. Gives the bytes to put in memory if that cut
    /// programming short. The pin stands for a person, who is never that quick.
    pub fn reset(
        &mut self,
        cause: Option<ResetCause>,
        options: &[u8],
        now: Cycle,
    ) -> Option<Segment> {
        self.advance(now);
        self.flush_console(now);
        let fresh = Self::after_reset(self.map, Options::new(options), now, self.nanoseconds(now));
        let old = std::mem::replace(self, fresh);
        self.wire = old.wire;
        self.gpio = Gpio::new(self.map.chip, old.gpio.outside);
        self.adc = Adc::new(old.adc.inputs());
        self.reset_status = old.reset_status
            | match cause {
                None => 0,
                Some(ResetCause::WindowWatchdog | ResetCause::Software) => 0x01,
                Some(ResetCause::IndependentWatchdog) => 0x02,
                Some(ResetCause::IllegalOpcode) => 0x04,
            };
        cause.and(old.flash.wreck())
    }

    /// Stands until `reset`.
    #[inline]
    pub fn reset_request(&self) -> Option<ResetCause> {
        self.reset_request
    }

    /// A store by the instruction at `pc` to flash, EEPROM or the option bytes. `old` reads memory.
    pub fn store(
        &mut self,
        address: Address,
        value: u8,
        pc: Address,
        old: &dyn Fn(Address) -> u8,
        now: Cycle,
    ) -> Store {
        self.advance(now);
        let (chip, time) = (self.map.chip, self.nanoseconds(now));
        let store = if !self.flash.admit(chip, address) {
            Store::Dropped
        } else if let Some(programming) = self.flash.store(chip, address, value, old, time) {
            let stalls = match chip.flash.contains(&pc) {
                true => self.flash.blocks_code(chip),
                false => !chip.ram.contains(&pc),
            };
            let resume = if stalls {
                programming.end
            } else {
                programming.start
            };
            Store::Programmed {
                bytes: programming.bytes,
                resume: self.cycle_at(resume).max(now),
            }
        } else {
            Store::Latched
        };
        self.reschedule(Source::Flash);
        store
    }

    /// `HALT` stops the master clock; cycles go on counting time. `WFI` needs no call.
    pub fn halt(&mut self, now: Cycle) {
        self.advance(now);
        self.flush_console(now);
        if self.options.reset_on_halt && self.wwdg.is_active() {
            self.request_reset(ResetCause::WindowWatchdog);
        }
        self.awu.start(self.nanoseconds(now));
        self.clock.set_halted(true, now);
        self.reschedule_all();
    }

    pub fn wake(&mut self, now: Cycle) {
        if self.clock.is_halted() {
            self.advance(now);
            self.awu.stop(self.nanoseconds(now));
            self.clock.set_halted(false, now);
            self.reschedule_all();
        }
    }

    /// Whether `IRET` to the main level goes back to sleep (`CFG_GCR.AL`).
    #[inline]
    pub fn interrupt_only(&self) -> bool {
        self.configuration & 0x02 != 0
    }

    pub fn nanoseconds(&self, now: Cycle) -> u64 {
        self.clock.nanoseconds(now)
    }

    /// The first cycle at or past this time, if the clock stays as it is.
    pub fn cycle_at(&self, nanoseconds: u64) -> Cycle {
        self.clock.cycle_at(nanoseconds)
    }
}

#[cfg(test)]
mod tests;
