//! What happens next, and which interrupt is pending.

use super::{Interrupt, NEVER, Peripherals};
use crate::target::{Cycle, ResetCause};

const AWU_IRQ: u8 = 1;
const CLOCK_IRQ: u8 = 2;
const FLASH_IRQ: u8 = 24;
/// The top-level interrupt and those of the five ports.
const PIN_IRQS: u32 = 0b1111_1001;
const WAKING_IRQS: u32 = PIN_IRQS | 1 << AWU_IRQ;

/// What has events or interrupts.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Timer(u8),
    Uart(u8),
    Adc,
    Flash,
    Pins,
    Clock,
    AutoWakeUp,
    IndependentWatchdog,
    WindowWatchdog,
}

/// In the order of `Source::place`, which is the order of events that share a cycle.
const SOURCES: [Source; 13] = [
    Source::Timer(0),
    Source::Timer(1),
    Source::Timer(2),
    Source::Timer(3),
    Source::Uart(0),
    Source::Uart(1),
    Source::Adc,
    Source::Flash,
    Source::Pins,
    Source::Clock,
    Source::AutoWakeUp,
    Source::IndependentWatchdog,
    Source::WindowWatchdog,
];

impl Source {
    fn place(self) -> usize {
        match self {
            Source::Timer(index) => usize::from(index),
            Source::Uart(index) => 4 + usize::from(index),
            Source::Adc => 6,
            Source::Flash => 7,
            Source::Pins => 8,
            Source::Clock => 9,
            Source::AutoWakeUp => 10,
            Source::IndependentWatchdog => 11,
            Source::WindowWatchdog => 12,
        }
    }
}

/// What the sources last said, so that the CPU need ask none of them.
#[derive(Clone, Debug, Hash)]
pub struct Timeline {
    deadlines: [Cycle; SOURCES.len()],
    /// One bit for each source that has a deadline.
    waiting: u16,
    next_event: Cycle,
    next_source: u8,
    /// One bit for each IRQ.
    requests: u32,
    /// The requests that have stood since they were last taken.
    unanswered: u32,
    pending: Option<Interrupt>,
}

impl Default for Timeline {
    fn default() -> Self {
        Self {
            deadlines: [NEVER; SOURCES.len()],
            waiting: 0,
            next_event: NEVER,
            next_source: 0,
            requests: 0,
            unanswered: 0,
            pending: None,
        }
    }
}

impl Timeline {
    fn set_deadline(&mut self, source: Source, deadline: Cycle) {
        let place = source.place();
        if std::mem::replace(&mut self.deadlines[place], deadline) == deadline {
            return;
        }
        self.waiting = self.waiting & !(1 << place) | u16::from(deadline != NEVER) << place;
        (self.next_event, self.next_source) = (NEVER, 0);
        let mut waiting = self.waiting;
        while waiting != 0 {
            let place = waiting.trailing_zeros() as usize;
            waiting &= waiting - 1;
            if self.deadlines[place] < self.next_event {
                (self.next_event, self.next_source) = (self.deadlines[place], place as u8);
            }
        }
    }

    /// Replaces the requests of some IRQs, both counted from the first.
    fn set_requests(&mut self, first: u8, irqs: u32, requests: u32) {
        self.requests = self.requests & !(irqs << first) | requests << first;
        self.unanswered &= self.requests;
    }
}

impl Peripherals {
    /// When `advance` next has something to do, or `NEVER`.
    #[inline]
    pub fn next_event(&self) -> Cycle {
        self.timeline.next_event
    }

    /// While the CPU is halted, only the requests that can wake it.
    #[inline]
    pub fn pending(&self) -> Option<Interrupt> {
        self.timeline.pending
    }

    /// The CPU enters the handler of a pending interrupt. Tells whether the request has stood
    /// ever since it last did.
    #[inline]
    pub fn acknowledge(&mut self, vector: u8, now: Cycle) -> bool {
        self.advance(now);
        let request = 1 << (vector.wrapping_sub(2) % 32);
        let again = self.timeline.unanswered & request != 0;
        self.timeline.unanswered |= request;
        if self.gpio.acknowledge(vector.wrapping_sub(2)) {
            self.reschedule(Source::Pins);
        }
        again
    }

    /// Carries out the events up to and including this cycle.
    #[inline]
    pub fn advance(&mut self, now: Cycle) {
        while self.timeline.next_event <= now && self.timeline.next_event != NEVER {
            self.carry_out_event();
        }
    }

    fn carry_out_event(&mut self) {
        let source = SOURCES[usize::from(self.timeline.next_source)];
        let now = self.timeline.next_event;
        match source {
            Source::Timer(index) => {
                let tick = self.timer_tick(index, now);
                self.timers[usize::from(index)].advance(tick);
            }
            Source::Uart(_) => return self.run_uarts(now),
            Source::Pins => return self.run_pins(now),
            Source::Adc => self.adc.finish_pass(),
            Source::Flash => self.flash.finish(),
            Source::Clock => {}
            Source::AutoWakeUp => {
                if self.awu.expire() {
                    // Only its period can be measured, so both its edges come at once.
                    for timer in self.map.chip.measuring_timers {
                        self.feed_timer(timer - 1, 0, true, now);
                        self.feed_timer(timer - 1, 0, false, now);
                    }
                }
            }
            Source::IndependentWatchdog => self.request_reset(ResetCause::IndependentWatchdog),
            Source::WindowWatchdog => self.request_reset(ResetCause::WindowWatchdog),
        }
        self.reschedule(source);
    }

    /// From here to the reset nothing more happens.
    pub(super) fn request_reset(&mut self, cause: ResetCause) {
        self.reset_request.get_or_insert(cause);
        self.timeline = Timeline::default();
    }

    pub(super) fn reschedule_all(&mut self) {
        for source in SOURCES {
            self.reschedule(source);
        }
    }

    /// Must follow every change to a source.
    pub(super) fn reschedule(&mut self, source: Source) {
        if self.reset_request.is_some() {
            return;
        }
        let (map, clock, timeline) = (self.map, &self.clock, &mut self.timeline);
        let deadline = match source {
            Source::Timer(index) => {
                let (timer, wiring) = (
                    &self.timers[usize::from(index)],
                    map.timers[usize::from(index)],
                );
                timeline.set_requests(wiring.irq, wiring.irqs, timer.requests());
                clock.cycle_of(wiring.gate, timer.deadline())
            }
            Source::Uart(index) => {
                let (uart, wiring) = (
                    &self.uarts[usize::from(index)],
                    map.uarts[usize::from(index)],
                );
                timeline.set_requests(wiring.irq, wiring.irqs, uart.requests());
                clock.cycle_of(wiring.gate, uart.deadline())
            }
            Source::Adc => {
                timeline.set_requests(map.adc.irq, 1, self.adc.requests_interrupt().into());
                clock.cycle_of(map.adc.gate, self.adc.deadline())
            }
            Source::Flash => {
                timeline.set_requests(FLASH_IRQ, 1, self.flash.requests_interrupt().into());
                clock.cycle_at(self.flash.deadline())
            }
            Source::Pins => {
                timeline.set_requests(0, PIN_IRQS, self.gpio.requests());
                self.soft_serial
                    .as_ref()
                    .map_or(NEVER, |serial| clock.cycle_at(serial.deadline()))
            }
            Source::Clock => {
                timeline.set_requests(CLOCK_IRQ, 1, clock.requests_interrupt().into());
                NEVER
            }
            Source::AutoWakeUp => {
                timeline.set_requests(AWU_IRQ, 1, self.awu.requests_interrupt().into());
                clock.cycle_at(self.awu.deadline())
            }
            Source::IndependentWatchdog => clock.cycle_at(self.iwdg.deadline()),
            Source::WindowWatchdog => clock.cycle_of_awake(self.wwdg.deadline()),
        };
        timeline.set_deadline(source, deadline);
        self.choose_interrupt();
    }

    pub(super) fn choose_interrupt(&mut self) {
        let heard = if self.flash.blocks_code(self.map.chip) {
            0
        } else if self.clock.is_halted() {
            WAKING_IRQS
        } else {
            u32::MAX
        };
        self.timeline.pending = self.priorities.most_urgent(self.timeline.requests & heard);
    }
}
