//! What the two kinds of board have in common as a [`Target`].

use std::cell::RefCell;
use std::time::{Duration, Instant};

use crate::capture::Capture;
use crate::chip::Chip;
use crate::emulator::Machine;
use crate::target::{
    Abilities, Access, Address, Cycle, Event, Failures, Input, Limit, LineEnd, Registers, Segment,
    Target, TargetError, Traps, quietly,
};

/// A board has no cycle counter, so its cycles are the wall clock's at its usual speed.
const CYCLES_PER_MICROSECOND: u64 = 16;
/// The longest that a run waits for the board to say something.
const SLICE: Duration = Duration::from_millis(20);

/// The methods are those of [`Target`]; looking at a board takes a conversation, hence `&mut`.
pub trait Backend: Send {
    const CONTROL: bool;

    fn chip(&self) -> &'static Chip;
    fn registers(&mut self) -> Result<Registers, TargetError>;
    fn read(&mut self, address: Address, buffer: &mut [u8]) -> Result<(), TargetError>;
    fn write(&mut self, segment: &Segment) -> Result<(), TargetError>;
    fn set_registers(&mut self, registers: Registers) -> Result<(), TargetError>;
    fn reset(&mut self) -> Result<(), TargetError>;
    fn queue_key(&mut self, key: u8);
    fn step(&mut self, traps: &Traps) -> Result<Vec<Event>, TargetError>;
    fn run(&mut self, traps: &Traps, time: Duration) -> Result<Vec<Event>, TargetError>;
    fn halt(&mut self) -> Result<(), TargetError>;
    fn admit(&self, access: Access, address: Address) -> Result<Option<&'static str>, TargetError>;
    fn key_wait(&self) -> Option<LineEnd>;
    fn expect(&mut self, _output: &[u8], _end: LineEnd) {}
    fn take_output(&mut self) -> Vec<u8>;
    fn capture(&mut self) -> Result<Capture, TargetError>;
}

pub struct Board<B> {
    backend: RefCell<B>,
    failures: RefCell<Failures>,
    attached: Instant,
    runs: u64,
}

impl<B: Backend> Board<B> {
    pub fn new(backend: B) -> Self {
        Self {
            backend: backend.into(),
            failures: RefCell::default(),
            attached: Instant::now(),
            runs: 0,
        }
    }

    fn look<T>(
        &self,
        look: impl FnOnce(&mut B) -> Result<T, TargetError>,
    ) -> Result<T, TargetError> {
        look(&mut self.backend.borrow_mut())
            .inspect_err(|error| self.failures.borrow_mut().note(error))
    }
}

pub fn emulate(capture: &Capture) -> Result<Machine, TargetError> {
    let start = capture.start();
    let mut machine = Machine::new(start.chip, &start.segments);
    quietly(|| {
        start
            .inputs
            .iter()
            .try_for_each(|input| machine.apply(input))
    })?;
    Ok(machine)
}

impl<B: Backend> Target for Board<B> {
    fn chip(&self) -> &'static Chip {
        self.backend.borrow().chip()
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            control: B::CONTROL,
            replay: false,
        }
    }

    fn registers(&self) -> Result<Registers, TargetError> {
        self.look(B::registers)
    }

    fn read(&self, address: Address, buffer: &mut [u8]) -> Result<(), TargetError> {
        self.look(|backend| backend.read(address, buffer))
    }

    fn apply(&mut self, input: &Input) -> Result<(), TargetError> {
        let backend = self.backend.get_mut();
        match input {
            Input::Console(key) => backend.queue_key(*key),
            Input::Write(segment) => backend.write(segment)?,
            Input::Registers(registers) => backend.set_registers(*registers)?,
            Input::Reset => backend.reset()?,
            Input::Pin(..) | Input::Analog(..) => {
                return Err(TargetError::Refused(
                    "a board's pins are driven by its wires: to drive them from here, take it to the \
                     emulator with `forthscope capture`".into(),
                ));
            }
        }
        Ok(())
    }

    fn run(&mut self, traps: &Traps, limit: Limit) -> Result<Vec<Event>, TargetError> {
        self.runs += 1;
        match limit {
            Limit::Instruction => self.backend.get_mut().step(traps),
            Limit::Cycle(end) => {
                let time = Duration::from_micros(
                    end.saturating_sub(self.cycle()) / CYCLES_PER_MICROSECOND,
                );
                self.backend.get_mut().run(traps, time.min(SLICE))
            }
        }
    }

    fn halt(&mut self) -> Result<(), TargetError> {
        self.backend.get_mut().halt()
    }

    fn admit(&self, access: Access, address: Address) -> Result<Option<&'static str>, TargetError> {
        self.backend.borrow().admit(access, address)
    }

    fn key_wait(&self) -> Option<LineEnd> {
        self.backend.borrow().key_wait()
    }

    fn expect(&mut self, output: &[u8], end: LineEnd) {
        self.backend.get_mut().expect(output, end);
    }

    fn failures(&self) -> Failures {
        self.failures.borrow().clone()
    }

    fn take_output(&mut self) -> Vec<u8> {
        self.backend.get_mut().take_output()
    }

    fn console_busy(&self) -> bool {
        false
    }

    fn cycle(&self) -> Cycle {
        self.nanoseconds() / 1000 * CYCLES_PER_MICROSECOND + self.runs
    }

    fn nanoseconds(&self) -> u64 {
        self.attached.elapsed().as_nanos() as u64
    }

    fn scratch(&self) -> Result<Box<dyn Target>, TargetError> {
        Ok(Box::new(emulate(&self.look(B::capture)?)?))
    }
}
