//! Where the chip meets the world: the console and the pins.

use super::gpio::Drive;
use super::{NEVER, Peripherals, SoftSerial, Source, Timer};
use crate::chip::{FULL_SCALE, Pin, TimerPin};
use crate::target::Cycle;

const TIM4: usize = 3;

impl Peripherals {
    /// Queues a byte on the console's wire, where it waits for a receiver to be enabled.
    pub fn send(&mut self, byte: u8, now: Cycle) {
        self.advance(now);
        self.wire.incoming.push_back(byte);
        self.run_uarts(now);
        if self.soft_serial.is_some() || !self.clues.settled {
            self.run_pins(now);
        }
    }

    /// The console bytes sent since the last call. They are not hashed.
    pub fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.wire.outgoing)
    }

    /// Whether a byte from `send` has yet to reach the chip.
    pub fn console_receiving(&self) -> bool {
        !self.wire.incoming.is_empty()
    }

    /// Whether a byte is on its way out, or on its way in and yet to be read. A halted chip reads none.
    pub fn console_busy(&self) -> bool {
        let uart = self.console.map(|index| &self.uarts[usize::from(index)]);
        // From when it has a byte to send, firmware disarms a shared pin, or lets TIM4 interrupt.
        let sends = |serial: &SoftSerial| {
            self.gpio.armed() & serial.receive_pin.mask() == 0
                || serial.is_full_duplex() && self.timers[TIM4].interrupts_enabled()
        };
        self.console_receiving()
            || uart.is_some_and(|uart| uart.is_busy() && !self.clock.is_halted())
            || self
                .soft_serial
                .as_ref()
                .is_some_and(|serial| serial.is_busy() || sends(serial))
    }

    /// Must follow every change to a UART or the wire.
    pub(super) fn run_uarts(&mut self, now: Cycle) {
        self.choose_uart(now);
        for index in 0..2 {
            if self.uarts[usize::from(index)].is_dormant() {
                continue;
            }
            let tick = self
                .clock
                .tick(self.map.uarts[usize::from(index)].gate, now);
            let wire = (self.console == Some(index)).then_some(&mut self.wire);
            self.uarts[usize::from(index)].advance(tick, wire);
            self.reschedule(Source::Uart(index));
        }
    }

    /// The console is the first line to send, and until then the first UART to be enabled.
    fn choose_uart(&mut self, now: Cycle) {
        if !self.clues.settled
            && let Some(index) = (0..2).find(|&index| self.uarts[usize::from(index)].is_sending())
        {
            (self.console, self.clues.settled) = (Some(index), true);
            if self.soft_serial.take().is_some() {
                self.gpio.line = Drive::default();
                self.run_pins(now);
            }
        }
        let enabled = |index: &u8| self.uarts[usize::from(*index)].is_enabled();
        if self.soft_serial.is_none() {
            self.console = self.console.filter(enabled).or((0..2).find(enabled));
        }
    }

    pub(super) fn flush_console(&mut self, now: Cycle) {
        if let Some(index) = self.console.map(usize::from) {
            let tick = self.clock.tick(self.map.uarts[index].gate, now);
            self.uarts[index].flush(tick, &mut self.wire);
        }
    }

    fn look_for_soft_serial(&mut self) {
        let period = self.timers[TIM4].written_period();
        self.clues
            .note_outputs(self.gpio.driven_high(), period.is_some());
        self.soft_serial = self.gpio.start_bit_pin().and_then(|pin| {
            SoftSerial::detect(pin, self.clock.master_hertz() / period?, &self.clues)
        });
        if self.soft_serial.is_some() {
            self.console = None;
        }
    }

    /// Must follow every change to a port or a pin.
    pub(super) fn run_pins(&mut self, now: Cycle) {
        if !self.clues.settled && self.soft_serial.is_none() {
            self.look_for_soft_serial();
        }
        if let Some(serial) = &mut self.soft_serial {
            let sent_low = self.gpio.pulled_low() & serial.send_pin.mask() != 0;
            let listening = self.gpio.armed() & serial.receive_pin.mask() != 0;
            serial.advance(
                self.clock.nanoseconds(now),
                sent_low,
                listening,
                &mut self.wire,
            );
            self.clues.settled |= sent_low;
            self.gpio
                .line
                .set(serial.receive_pin, (!serial.level()).then_some(false));
        }
        let changed = self.gpio.sense();
        self.reschedule(Source::Pins);
        for route in self.map.chip.timer_pins {
            if changed & route.pin.mask() != 0
                && !route.complementary
                && route.is_routed(self.options.remapping)
            {
                let level = self.gpio.levels() & route.pin.mask() != 0;
                self.feed_timer(route.timer - 1, route.channel - 1, level, now);
            }
        }
    }

    /// An edge on a timer's input.
    pub(super) fn feed_timer(&mut self, index: u8, input: u8, level: bool, now: Cycle) {
        let tick = self.timer_tick(index, now);
        self.timers[usize::from(index)].sense(input, level, tick);
        self.reschedule(Source::Timer(index));
    }

    /// Drives a pin from outside, or releases it.
    pub fn drive(&mut self, pin: Pin, level: Option<bool>, now: Cycle) {
        let reading = if level == Some(true) { FULL_SCALE } else { 0 };
        self.apply_voltage(pin, level, reading, now);
    }

    /// From half of full scale up, the pin also reads as high.
    pub fn set_analog(&mut self, pin: Pin, reading: u16, now: Cycle) {
        self.apply_voltage(pin, Some(reading > FULL_SCALE / 2), reading, now);
    }

    fn apply_voltage(&mut self, pin: Pin, level: Option<bool>, reading: u16, now: Cycle) {
        self.advance(now);
        self.gpio.outside.set(pin, level);
        self.run_pins(now);
        if let Some(channel) = self.map.chip.analog_channel(pin) {
            self.adc
                .set_input(channel, reading, self.clock.tick(self.map.adc.gate, now));
            self.reschedule(Source::Adc);
        }
    }

    /// The pins that are high, as a set of `Pin::mask`s.
    pub fn levels(&self, now: Cycle) -> u128 {
        self.all_levels(now) & self.map.chip.pins()
    }

    /// With the port bits that have no pin in this package.
    pub(super) fn all_levels(&self, now: Cycle) -> u128 {
        let mut drive = Drive::default();
        for (index, timer) in self.timers_with_outputs(now) {
            for (pin, level) in self.outputs(index, &timer) {
                drive.set(pin, Some(level));
            }
        }
        drive.over(self.gpio.levels())
    }

    /// When a timer may next change a pin with no event to mark it: only for those who watch pins.
    pub fn next_pin_change(&self, now: Cycle) -> Cycle {
        self.next_timer_edge(u128::MAX, now)
    }

    pub(super) fn next_timer_edge(&self, pins: u128, now: Cycle) -> Cycle {
        let timers = self.timers_with_outputs(now).filter(|(index, _)| {
            self.routes(*index)
                .any(|route| route.pin.mask() & pins != 0)
        });
        let marks = timers.map(|(index, timer)| {
            self.clock
                .cycle_of(self.map.timers[usize::from(index)].gate, timer.next_mark())
        });
        marks.min().unwrap_or(NEVER)
    }

    /// Copies, brought up to date.
    fn timers_with_outputs(&self, now: Cycle) -> impl Iterator<Item = (u8, Timer)> {
        let timers = (0..)
            .zip(&self.timers)
            .filter(|(_, timer)| timer.has_outputs());
        timers.map(move |(index, timer)| (index, timer.advanced_to(self.timer_tick(index, now))))
    }

    fn routes(&self, index: u8) -> impl Iterator<Item = &'static TimerPin> {
        let routes = self.map.chip.timer_pins.iter();
        routes.filter(move |route| {
            route.timer == index + 1 && route.is_routed(self.options.remapping)
        })
    }

    fn outputs(&self, index: u8, timer: &Timer) -> impl Iterator<Item = (Pin, bool)> {
        self.routes(index).filter_map(|route| {
            Some((
                route.pin,
                timer.output(route.channel - 1, route.complementary)?,
            ))
        })
    }
}
