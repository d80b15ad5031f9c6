//! Running: steps, interrupts, sleep and resets.

use forthscope_arch::{ADDRESS_MASK, Form, decode_with};

use super::Machine;
use super::bus::FullBus;
use super::cpu::{self, Cpu, Fields, Sleep};
use super::fast::{self, Outlook};
use super::machine::State;
use super::marks::EXECUTE;
use super::peripherals::{Interrupt, NEVER};
use crate::chip::Pin;
use crate::target::{Alarm, Cycle, Event, Limit, ResetCause, Target, Traps};

/// What saving the registers takes (PM0044, p. 14).
const ENTRY_CYCLES: Cycle = 9;
/// A step gives up on a sleep that this many events of the peripherals have not ended.
const PATIENCE: usize = 100_000;

impl Machine {
    pub(super) fn run_until(&mut self, traps: &Traps, limit: Limit) -> Vec<Event> {
        self.memory.live().adopt(traps);
        // A turn that passed the old traps might not pass these.
        self.spin.disturb();
        let mut bus = FullBus {
            pc: self.cpu.pc,
            levels: traps
                .alarms
                .pins
                .then(|| self.peripherals.levels(self.cycle)),
            machine: self,
            traps,
            events: Vec::new(),
            hurried: limit != Limit::Instruction,
            left_interrupt: false,
            late_cc: None,
        };
        match limit {
            Limit::Instruction => bus.step_once(),
            Limit::Cycle(end) => {
                while bus.machine.cycle < end && bus.events.is_empty() {
                    if bus.hurry(end) {
                        bus.step(end);
                    }
                }
            }
        }
        bus.events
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
    fn step_once(&mut self) {
        for _ in 0..PATIENCE {
            let slept = self.machine.is_asleep();
            self.step(NEVER);
            if !(slept && self.machine.is_asleep() && self.events.is_empty()) {
                break;
            }
        }
    }

    /// Gets on by the fast path and by skipping, as far as no one could tell the difference. Tells
    /// whether a single step must come next.
    #[inline]
    fn hurry(&mut self, end: Cycle) -> bool {
        let machine = &mut *self.machine;
        let peripherals = &machine.peripherals;
        if machine.state != State::Running
            || machine.interrupt().is_some()
            || peripherals.reset_request().is_some()
        {
            return true;
        }
        let mut horizon = end.min(peripherals.next_event());
        if self.levels.is_some() {
            horizon = horizon.min(peripherals.next_pin_change(machine.cycle));
        }
        let outlook = Outlook {
            pending: peripherals.pending().map_or(0, |request| request.level),
            interrupt_only: peripherals.interrupt_only(),
        };
        let allowed = horizon
            .min(machine.spin.next_try)
            .saturating_sub(machine.cycle);
        let (cpu, workspace) = (&mut machine.cpu, machine.memory.live());
        let (cycles, instructions) = fast::sprint(cpu, workspace, self.traps, outlook, allowed);
        let arrived = workspace.is_trapped(cpu.pc, EXECUTE);
        machine.cycle += cycles;
        machine.instructions += instructions;
        if instructions > 0 && (arrived || machine.cycle >= horizon) {
            self.finish_step();
            return false;
        }
        machine.skip_spin(horizon);
        true
    }

    /// One instruction, a reset, or sleep up to the next event; then the entry of an interrupt.
    fn step(&mut self, end: Cycle) {
        self.pc = self.machine.cpu.pc;
        self.machine.single_steps += 1;
        match self.machine.state {
            State::Running => self.run_instruction(),
            State::Asleep(_) => self.machine.doze(end, self.levels.is_some()),
            State::Resetting(cause) => {
                self.machine.reset(Some(cause));
                self.machine.cycle += 1;
            }
        }
        self.finish_step();
    }

    #[inline(always)]
    fn finish_step(&mut self) {
        self.attend();
        if let Some(before) = self.levels {
            self.report_pins(before);
        }
        let (machine, events) = (&mut *self.machine, &mut self.events);
        match machine.state {
            State::Running if machine.memory.live().is_trapped(machine.cpu.pc, EXECUTE) => {
                events.push(Event::Arrived);
            }
            State::Asleep(_) if machine.peripherals.next_event() == NEVER => {
                events.push(Event::Halted)
            }
            State::Resetting(cause) if self.traps.alarms.resets => {
                events.push(Event::Alarm(Alarm::Resetting(cause)));
            }
            _ => {}
        }
    }

    #[inline(never)]
    fn report_pins(&mut self, before: u128) {
        let levels = self.machine.peripherals.levels(self.machine.cycle);
        for pin in Pin::each(before ^ levels) {
            let level = levels & pin.mask() != 0;
            self.events
                .push(Event::Alarm(Alarm::PinChanged { pin, level }));
        }
        self.levels = Some(levels);
    }

    fn fetch(&mut self) -> Option<(&'static Form, Fields)> {
        let machine = &mut *self.machine;
        if let Some(op) = machine.memory.live().op(self.pc) {
            return op.form().map(|form| (form, op.fields(form)));
        }
        machine.spin.disturb();
        let byte = |address| Some(machine.peek(address & ADDRESS_MASK).unwrap_or(0));
        let instruction = decode_with(self.pc, byte).ok()?;
        Some((instruction.form, Fields::of(&instruction)))
    }

    fn run_instruction(&mut self) {
        self.machine.instructions += 1;
        let Some((form, fields)) = self.fetch() else {
            self.machine.state = State::Resetting(ResetCause::IllegalOpcode);
            self.machine.cycle += 1;
            return;
        };
        let mut cpu = self.machine.cpu;
        cpu.pc = (cpu.pc + u32::from(form.length)) & ADDRESS_MASK;
        let Ok(taken) = cpu::execute(&mut cpu, self, form, fields);
        self.land_late_store(&mut cpu);
        let machine = &mut *self.machine;
        machine.cpu = cpu;
        machine.cycle += Cycle::from(form.cycles + u8::from(taken) * Form::TAKEN);
        machine.cycle = machine.cycle.max(machine.stalled_until);
        if std::mem::take(&mut self.left_interrupt)
            && cpu.level() == 0
            && machine.peripherals.interrupt_only()
        {
            machine.state = State::Asleep(machine.last_sleep);
        }
        if machine.state == State::Asleep(Sleep::Halt) {
            machine.peripherals.halt(machine.cycle);
        }
    }

    fn land_late_store(&mut self, cpu: &mut Cpu) {
        if let Some(cc) = self.late_cc.take() {
            cpu.set_cc(cc);
        }
    }

    /// Catches the peripherals up, and takes what they ask for.
    #[inline(always)]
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

    #[inline(never)]
    fn enter(&mut self, request: Interrupt) {
        let (machine, vector) = (&mut *self.machine, request.vector);
        machine.state = State::Running;
        machine.spin.disturb();
        // The frame is no work of the last instruction's.
        self.pc = machine.cpu.pc;
        machine.peripherals.wake(machine.cycle);
        let again = machine.peripherals.acknowledge(vector, machine.cycle);
        let (mut cpu, workspace) = (machine.cpu, machine.memory.live());
        if self.hurried
            && let Some(entered) = fast::enter(cpu, workspace, self.traps, request)
        {
            cpu = entered;
        } else {
            let Ok(()) = cpu::enter(&mut cpu, self, vector, request.level);
            self.land_late_store(&mut cpu);
        }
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
