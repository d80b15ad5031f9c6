//! Reads and writes of registers, in `PERIPHERAL_REGISTERS` and `SYSTEM_REGISTERS`.

use super::clock::Tick;
use super::map::Slot;
use super::{NEVER, Peripherals, Reading, Source, gpio, uart};
use crate::chip::Kind;
use crate::target::{Address, Cycle};

const NO_MODEL: &str = "is not modelled: it only holds what is written";

impl Peripherals {
    pub(super) fn timer_tick(&self, index: u8, now: Cycle) -> Tick {
        self.clock
            .tick(self.map.timers[usize::from(index)].gate, now)
    }

    /// What `read` would give.
    pub fn peek(&self, address: Address, now: Cycle) -> u8 {
        if self.next_event() <= now && self.next_event() != NEVER {
            let mut caught_up = self.clone();
            caught_up.advance(now);
            return caught_up.peek(address, now);
        }
        self.map
            .slot(address)
            .map_or(0, |slot| self.look(slot, now).value)
    }

    fn look(&self, slot: Slot, now: Cycle) -> Reading {
        let (register, mut holds_until) = (slot.register, NEVER);
        let value = match slot.kind {
            Kind::Port(port) if register == gpio::IDR => {
                holds_until = self.next_timer_edge(0xFF << (8 * port), now);
                gpio::byte(self.all_levels(now), port)
            }
            Kind::Port(port) => self.gpio.peek(port, register),
            Kind::Timer(index) => {
                let timer = &self.timers[usize::from(index)];
                let (value, until) = timer.peek(register, self.timer_tick(index, now));
                holds_until = self
                    .clock
                    .cycle_of(self.map.timers[usize::from(index)].gate, until);
                value
            }
            Kind::WindowWatchdog => {
                let (value, until) = self.wwdg.peek(register, self.clock.awake_cycles(now));
                holds_until = self.clock.cycle_of_awake(until);
                value
            }
            Kind::Uart(index) => self.uarts[usize::from(index)].peek(register),
            Kind::Adc => self.adc.peek(register),
            Kind::AutoWakeUp => self.awu.peek(register),
            Kind::Clock => self.clock.peek(register),
            Kind::ExternalInterrupts => self.gpio.peek_sensitivity(register),
            Kind::Flash => self.flash.peek(register),
            Kind::GlobalConfiguration => self.configuration,
            Kind::IndependentWatchdog => self.iwdg.peek(register),
            Kind::InterruptPriorities => self.priorities.peek(register),
            Kind::ResetStatus => self.reset_status,
            Kind::Other => self.held[usize::from(register)],
        };
        Reading { value, holds_until }
    }

    /// A read by the CPU.
    pub fn read(&mut self, address: Address, now: Cycle) -> Reading {
        self.advance(now);
        let Some(slot) = self.map.slot(address) else {
            self.map.warn(address, NO_MODEL);
            return Reading {
                value: 0,
                holds_until: NEVER,
            };
        };
        let (mut reading, register) = (self.look(slot, now), slot.register);
        let changed = match slot.kind {
            Kind::Timer(index) => {
                let tick = self.timer_tick(index, now);
                let timer = &mut self.timers[usize::from(index)];
                timer
                    .note_read(register, tick)
                    .then_some(Source::Timer(index))
            }
            Kind::Uart(index) => {
                let uart = &mut self.uarts[usize::from(index)];
                uart.note_read(register).then_some(Source::Uart(index))
            }
            Kind::Flash => self.flash.note_read(register).then_some(Source::Flash),
            Kind::AutoWakeUp => self.awu.note_read(register).then_some(Source::AutoWakeUp),
            Kind::Other => {
                self.map.warn(address, NO_MODEL);
                None
            }
            _ => None,
        };
        if let Some(source) = changed {
            self.reschedule(source);
            reading.holds_until = now;
        }
        reading
    }

    /// `masked` says that the CPU is at level 3, which the external interrupts' controls require.
    pub fn write(&mut self, address: Address, value: u8, masked: bool, now: Cycle) {
        self.advance(now);
        let Some(slot) = self.map.slot(address) else {
            return self.map.warn(address, NO_MODEL);
        };
        if slot.gate.is_some_and(|gate| !self.clock.is_open(gate)) {
            return self.map.warn(
                address,
                "ignores writes while its clock is off in CLK_PCKENR",
            );
        }
        let (register, value) = (slot.register, value & slot.mask);
        match slot.kind {
            Kind::Timer(index) => {
                let tick = self.timer_tick(index, now);
                self.timers[usize::from(index)].write(register, value, tick);
                self.reschedule(Source::Timer(index));
            }
            Kind::Port(port) => {
                self.gpio.write(port, register, value);
                self.run_pins(now);
            }
            Kind::ExternalInterrupts if masked => {
                self.gpio.write_sensitivity(register, value);
                self.run_pins(now);
            }
            Kind::ExternalInterrupts if value == self.gpio.peek_sensitivity(register) => {}
            Kind::ExternalInterrupts => self
                .map
                .warn(address, "ignores writes while interrupts are enabled"),
            Kind::Uart(index) => {
                self.uarts[usize::from(index)].write(register, value);
                if self.uarts[usize::from(index)].is_dormant() {
                    self.reschedule(Source::Uart(index));
                }
                self.run_uarts(now);
                if self.console != Some(index)
                    && self.uarts[usize::from(index)].is_sending()
                    && register == uart::DR
                {
                    self.map
                        .warn(address, "is not on the console: what it sends is lost");
                }
            }
            Kind::Adc => {
                self.adc
                    .write(register, value, self.clock.tick(self.map.adc.gate, now));
                self.reschedule(Source::Adc);
            }
            Kind::AutoWakeUp => {
                self.awu.write(register, value, self.nanoseconds(now));
                self.reschedule(Source::AutoWakeUp);
            }
            Kind::Clock => {
                self.clock.write(register, value, now);
                self.reschedule_all();
            }
            Kind::Flash => {
                self.flash.write(register, value);
                self.reschedule(Source::Flash);
            }
            Kind::IndependentWatchdog => {
                self.iwdg.write(register, value, self.nanoseconds(now));
                self.reschedule(Source::IndependentWatchdog);
            }
            Kind::WindowWatchdog => {
                match self
                    .wwdg
                    .write(register, value, self.clock.awake_cycles(now))
                {
                    Some(cause) => self.request_reset(cause),
                    None => self.reschedule(Source::WindowWatchdog),
                }
            }
            Kind::InterruptPriorities => {
                self.priorities.write(register, value);
                self.choose_interrupt();
            }
            Kind::GlobalConfiguration => self.configuration = value,
            Kind::ResetStatus => self.reset_status &= !value,
            Kind::Other => {
                self.map.warn(address, NO_MODEL);
                self.held[usize::from(register)] = value;
            }
        }
    }
}
