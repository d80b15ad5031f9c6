//! Running: steps, interrupts, sleep and resets.

use forthscope_arch::{ADDRESS_MASK, Form, decode_with};

use super::Machine;
use super::bus::FullBus;
use super::cpu::{self, Fields, Sleep};
use super::machine::State;
use super::peripherals::{Interrupt, NEVER};
use crate::chip::Pin;
use crate::target::{Access, Alarm, Cycle, Event, Limit, ResetCause, Traps};

/// What saving the registers takes (PM0044, p. 14).
const ENTRY_CYCLES: Cycle = 9;
/// A step gives up on a sleep that this many events of the peripherals have not ended.
const PATIENCE: usize = 100_000;

impl Machine {
    pub(super) fn run_until(&mut self, traps: &Traps, limit: Limit) -> Vec<Event> {
        self.marks.adopt(traps);
        let mut events = Vec::new();
        match limit {
            Limit::Instruction => {
                for _ in 0..PATIENCE {
                    let slept = matches!(self.state, State::Asleep(_));
                    self.step(traps, NEVER, &mut events);
                    if !(slept && matches!(self.state, State::Asleep(_)) && events.is_empty()) {
                        break;
                    }
                }
            }
            Limit::Cycle(end) => {
                while self.cycle < end && events.is_empty() {
                    self.step(traps, end, &mut events);
                }
            }
        }
        events
    }

    /// One instruction, a reset, or sleep up to the next event; then the entry of an interrupt.
    fn step(&mut self, traps: &Traps, end: Cycle, events: &mut Vec<Event>) {
        let pc = self.cpu.pc;
        let levels = traps
            .alarms
            .pins
            .then(|| self.peripherals.levels(self.cycle));
        let mut bus = FullBus {
            machine: self,
            traps,
            events,
            pc,
            left_interrupt: false,
            late_stores: Vec::new(),
        };
        bus.machine.work += 1;
        match bus.machine.state {
            State::Running => bus.run_instruction(),
            State::Asleep(_) => bus.machine.doze(end, traps.alarms.pins),
            State::Resetting(cause) => {
                bus.machine.reset(Some(cause));
                bus.machine.cycle += 1;
            }
        }
        bus.attend();
        if let Some(before) = levels {
            let after = self.peripherals.levels(self.cycle);
            for pin in Pin::each(before ^ after) {
                let level = after & pin.mask() != 0;
                events.push(Event::Alarm(Alarm::PinChanged { pin, level }));
            }
        }
        match self.state {
            State::Running if self.marks.has(Access::Execute, self.cpu.pc) => {
                events.push(Event::Arrived);
            }
            State::Asleep(_) if self.peripherals.next_event() == NEVER => {
                events.push(Event::Halted)
            }
            State::Resetting(cause) if traps.alarms.resets => {
                events.push(Event::Alarm(Alarm::Resetting(cause)));
            }
            _ => {}
        }
    }

    fn doze(&mut self, end: Cycle, watch_pins: bool) {
        let mut until = end.min(self.peripherals.next_event());
        if watch_pins {
            until = until.min(self.peripherals.next_pin_change(self.cycle));
        }
        // Input may have raised a request, or one for a reset.
        let roused = self.interrupt().is_some() || self.peripherals.reset_request().is_some();
        self.cycle = match until {
            _ if roused => self.cycle + 1,
            NEVER => self.cycle + 1,
            _ => until.max(self.cycle + 1),
        };
    }

    /// The request that the CPU would take now.
    fn interrupt(&self) -> Option<Interrupt> {
        let pending = self.peripherals.pending();
        pending.filter(|request| request.level > self.cpu.level())
    }
}

impl FullBus<'_> {
    fn run_instruction(&mut self) {
        let machine = &mut *self.machine;
        machine.instructions += 1;
        let fetch = |address| Some(machine.peek(address & ADDRESS_MASK).unwrap_or(0));
        let Ok(instruction) = decode_with(self.pc, fetch) else {
            machine.state = State::Resetting(ResetCause::IllegalOpcode);
            machine.cycle += 1;
            return;
        };
        let (mut cpu, form) = (machine.cpu, instruction.form);
        cpu.pc = instruction.end();
        let Ok(taken) = cpu::execute(&mut cpu, self, form, Fields::of(&instruction));
        let machine = &mut *self.machine;
        machine.cpu = cpu;
        for (address, value) in self.late_stores.drain(..) {
            machine.write_cpu_register(address, value);
        }
        machine.cycle += Cycle::from(form.cycles + u8::from(taken) * Form::TAKEN);
        machine.cycle = machine.cycle.max(machine.stalled_until);
        if machine.state == State::Asleep(Sleep::Halt) {
            machine.peripherals.halt(machine.cycle);
        }
        if self.left_interrupt && cpu.level() == 0 && machine.peripherals.interrupt_only() {
            machine.state = State::Asleep(Sleep::Wait);
        }
    }

    /// Catches the peripherals up, and takes what they ask for.
    fn attend(&mut self) {
        let machine = &mut *self.machine;
        machine.peripherals.advance(machine.cycle);
        let request = machine.interrupt();
        match request {
            _ if matches!(machine.state, State::Resetting(_)) => return,
            Some(request) => self.enter(request),
            None => {}
        }
        if let Some(cause) = self.machine.peripherals.reset_request() {
            self.machine.state = State::Resetting(cause);
        }
    }

    fn enter(&mut self, Interrupt { vector, level }: Interrupt) {
        let machine = &mut *self.machine;
        machine.state = State::Running;
        machine.peripherals.wake(machine.cycle);
        let again = machine.peripherals.acknowledge(vector, machine.cycle);
        let mut cpu = machine.cpu;
        let Ok(()) = cpu::enter(&mut cpu, self, vector, level);
        let (machine, alarms) = (&mut *self.machine, self.traps.alarms);
        machine.cpu = cpu;
        machine.cycle += ENTRY_CYCLES;
        machine.peripherals.advance(machine.cycle);
        if alarms.vectors >> vector & 1 != 0 {
            self.events
                .push(Event::Alarm(Alarm::Interrupted { vector }));
        }
        if again && alarms.reentries {
            self.events.push(Event::Alarm(Alarm::Reentered { vector }));
        }
    }
}
