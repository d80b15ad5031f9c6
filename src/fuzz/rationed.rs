//! The emulator, with so few cycles to spend that no input can take long by running.

use crate::chip::Chip;
use crate::emulator::Machine;
use crate::target::{
    Abilities, Address, Call, Cycle, Event, Idle, Input, Limit, Registers, Start, Target,
    TargetError, Traps,
};

/// Each copy may run this far past the cycle at which it was made.
const RATION: Cycle = 2_000_000;

pub struct Rationed {
    machine: Box<dyn Target>,
    end: Cycle,
    /// Without the calls, backtraces are inferred, as on a board.
    tells_calls: bool,
}

impl Rationed {
    /// It and all its copies may run at least up to `end`.
    pub fn start(start: &Start, end: Cycle, tells_calls: bool) -> Option<Box<dyn Target>> {
        let mut machine = Box::new(Machine::new(start.chip, &start.segments));
        for input in &start.inputs {
            machine.apply(input).ok()?;
        }
        Some(Box::new(Self {
            machine,
            end,
            tells_calls,
        }))
    }
}

macro_rules! forward {
    ($($name:ident -> $answer:ty),* $(,)?) => {
        $(fn $name(&self) -> $answer { self.machine.$name() })*
    };
}

impl Target for Rationed {
    forward! {
        chip -> &'static Chip, abilities -> Abilities, registers -> Result<Registers, TargetError>,
        console_busy -> bool, console_receiving -> bool, is_asleep -> bool, idle -> Option<Idle>,
        cycle -> Cycle, instructions -> u64, work -> u64, footprint -> usize, nanoseconds -> u64,
    }

    fn read(&self, address: Address, buffer: &mut [u8]) -> Result<(), TargetError> {
        self.machine.read(address, buffer)
    }

    fn apply(&mut self, input: &Input) -> Result<(), TargetError> {
        self.machine.apply(input)
    }

    fn run(&mut self, traps: &Traps, limit: Limit) -> Result<Vec<Event>, TargetError> {
        let spent = || TargetError::Refused("the ration of cycles is spent".into());
        match limit {
            _ if self.cycle() >= self.end => Err(spent()),
            Limit::Cycle(end) if end > self.end => {
                let events = self.machine.run(traps, Limit::Cycle(self.end))?;
                (!events.is_empty()).then_some(events).ok_or_else(spent)
            }
            limit => self.machine.run(traps, limit),
        }
    }

    fn take_output(&mut self) -> Vec<u8> {
        self.machine.take_output()
    }

    fn calls_from(&self, sp: u16) -> Option<Vec<Call>> {
        self.machine.calls_from(sp).filter(|_| self.tells_calls)
    }

    fn scratch(&self) -> Result<Box<dyn Target>, TargetError> {
        Ok(Box::new(Self {
            machine: self.machine.scratch()?,
            end: self.end.max(self.cycle() + RATION),
            tells_calls: self.tells_calls,
        }))
    }
}
