//! The seam between the debugger and what it debugs: the emulator, or a board.

mod quiet;
mod start;
mod traps;

pub use forthscope_arch::Registers;
pub use quiet::{is_quiet, quietly};
pub use start::Start;
pub use traps::{Access, Owner, Span, Traps};

use crate::chip::{Chip, Pin};

pub type Address = u32;
/// CPU cycles since power-on, sleep included. It rises with every instruction and runs on
/// through resets, so it names a moment of the target's life.
pub type Cycle = u64;

/// Bytes at an address: a piece of an image.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    pub address: Address,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TargetError {
    #[error("there is no memory at {0:#06x}")]
    Unmapped(Address),
    /// This target cannot do that; the text says what to do instead.
    #[error("{0}")]
    Refused(String),
    /// The link to a board failed.
    #[error("{0}")]
    Link(String),
}

/// The reads that a board could not answer, though it has the memory.
#[derive(Clone, Debug, Default)]
pub struct Failures {
    count: u64,
    latest: Option<TargetError>,
}

impl Failures {
    pub fn note(&mut self, error: &TargetError) {
        if let TargetError::Link(_) = error {
            (self.count, self.latest) = (self.count + 1, Some(error.clone()));
        }
    }

    pub fn none_since(self, earlier: &Self) -> Result<(), TargetError> {
        self.latest
            .filter(|_| self.count != earlier.count)
            .map_or(Ok(()), Err)
    }
}

/// Everything that reaches the target from outside.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Input {
    /// Queued on the console's wire, where it takes a character's time.
    Console(u8),
    /// Drives a pin, or releases it.
    Pin(Pin, Option<bool>),
    /// Puts a 10-bit reading on an analogue input.
    Analog(Pin, u16),
    /// A debugger's write: it passes the locks of flash and EEPROM, and acts on a peripheral
    /// register as a store would.
    Write(Segment),
    Registers(Registers),
    Reset,
}

/// How far [`Target::run`] may go if no trap stops it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    /// One instruction; for a sleeping CPU, up to its next wake-up.
    Instruction,
    /// Up to the first instruction boundary at or past this cycle; a sleeping CPU stops on it.
    /// A board, which has no cycle counter, runs for a short slice instead.
    Cycle(Cycle),
}

/// Why [`Target::run`] came back early. `pc` is the address of the instruction responsible.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// The next instruction is under an [`Access::Execute`] trap.
    Arrived,
    /// The last instruction touched a byte under a read or write trap.
    Accessed {
        access: Access,
        address: Address,
        pc: Address,
        old: u8,
        new: u8,
    },
    /// The CPU has stopped, and only input could start it again. Always reported: at once when
    /// it stops, and by each later run, which lets the time up to its limit pass.
    Halted,
    /// Reported only when [`Traps::alarms`] asks for it.
    Alarm(Alarm),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Alarm {
    /// The chip will reset when it next runs; until then its state is that of the cause.
    Resetting(ResetCause),
    /// A store that locked flash, EEPROM or option bytes dropped.
    LockedWrite { address: Address, pc: Address },
    /// An interrupt was taken; the PC is at its handler.
    Interrupted { vector: u8 },
    /// An interrupt was taken whose request has stood ever since it was last taken. The PC is at
    /// its handler.
    Reentered { vector: u8 },
    /// A return popped another address than a call had pushed there, and not one of
    /// [`Traps::landings`]. The PC is where it went.
    StrayReturn { pc: Address },
    /// The instruction left X under an [`Access::Pointer`] trap.
    Pointed { pc: Address },
    /// The level on a pin changed.
    PinChanged { pin: Pin, level: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ResetCause {
    IllegalOpcode,
    IndependentWatchdog,
    WindowWatchdog,
    /// The program cleared the window watchdog's T6 bit itself, as `REBOOT` does.
    Software,
}

/// A call or an interrupt that has not returned, from the emulator's shadow stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    pub kind: CallKind,
    /// Where control went.
    pub callee: Address,
    /// The return address as it was pushed; Forth code may since have adjusted the stack's copy.
    pub return_address: Address,
    /// SP just after the push.
    pub sp: u16,
    /// X on entry, and the bytes that it pointed at: a Forth word's arguments.
    pub x: u16,
    pub at_x: [u8; 16],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CallKind {
    Near,
    Far,
    Trap,
    Interrupt { vector: u8 },
}

/// A target that sleeps, or spins in a loop that changes nothing. Input may always end that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Idle {
    /// The peripherals' next event, such as a timer's tick. With none, only input can end it.
    pub until: Option<Cycle>,
}

/// How the last line came to wait for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEnd {
    Done,
    Failed,
    /// It is known that the key is wanted by the line's own program, not by the prompt.
    Asking,
}

/// What a target can do beyond reading memory and carrying the console.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Abilities {
    /// It can be halted and stepped, and honours execute traps.
    pub control: bool,
    /// Traps and alarms are free, time is exact, and [`Target::scratch`] is an exact copy:
    /// what history, fault checks and recordings need.
    pub replay: bool,
}

pub trait Target: Send {
    fn chip(&self) -> &'static Chip;

    fn abilities(&self) -> Abilities;

    fn registers(&self) -> Result<Registers, TargetError>;

    /// Has no side effect on the target, whatever the address.
    fn read(&self, address: Address, buffer: &mut [u8]) -> Result<(), TargetError>;

    /// The one door for changes from outside. It takes no target time.
    fn apply(&mut self, input: &Input) -> Result<(), TargetError>;

    /// Runs until the limit (no events) or until an instruction raises events.
    ///
    /// A step is one instruction and then the entry of any pending interrupt. Traps are looked
    /// at after each step, so `run` never reports the trap that it starts on, and a stopped,
    /// awake CPU always executes the instruction at its PC next. Neither traps nor the way
    /// that a run is cut into calls changes what the emulator computes.
    fn run(&mut self, traps: &Traps, limit: Limit) -> Result<Vec<Event>, TargetError>;

    /// Stops a target that runs by itself between calls to `run`, as a board does.
    fn halt(&mut self) -> Result<(), TargetError> {
        Ok(())
    }

    /// Refuses a trap that it could not honour, or gives a warning about its price.
    fn admit(
        &self,
        _access: Access,
        _address: Address,
    ) -> Result<Option<&'static str>, TargetError> {
        Ok(None)
    }

    /// A target without [`Abilities::replay`] ignores the console's traps, and answers this
    /// instead: `Some` while it waits for a key with none on its way.
    fn key_wait(&self) -> Option<LineEnd> {
        None
    }

    /// What a copy did with the line that is about to be entered, for a target that can tell the
    /// end of a line by nothing but its output.
    fn expect(&mut self, _output: &[u8], _end: LineEnd) {}

    /// For those who pass over a failed read: what they made of it is not to be shown.
    fn failures(&self) -> Failures {
        Failures::default()
    }

    /// The console bytes sent since the last call. They are no part of the machine's state.
    fn take_output(&mut self) -> Vec<u8>;

    /// Whether console bytes are still on their way in or out.
    fn console_busy(&self) -> bool;

    /// Whether console bytes that were put in are still on the wire.
    fn console_receiving(&self) -> bool {
        false
    }

    /// Whether the CPU waits in `WFI` or `HALT`.
    fn is_asleep(&self) -> bool {
        false
    }

    /// `None` while it makes progress, and where that is not known.
    fn idle(&self) -> Option<Idle> {
        None
    }

    fn cycle(&self) -> Cycle;

    /// Instructions since power-on, the skipped turns of idle loops included.
    fn instructions(&self) -> u64 {
        0
    }

    /// The host's effort since power-on, in plain instructions: what a replay costs.
    /// It depends on traps and on how runs were cut, so it is no part of the machine's state.
    fn work(&self) -> u64 {
        0
    }

    /// How many of [`Target::instructions`] were skipped. It is no part of the state either.
    fn skipped(&self) -> u64 {
        0
    }

    /// About how many bytes a [`Target::scratch`] copy holds for as long as it is not run.
    fn footprint(&self) -> usize {
        0
    }

    /// Target time since power-on.
    fn nanoseconds(&self) -> u64;

    /// The calls in progress, innermost first, or `None` where they must be inferred.
    fn calls(&self) -> Option<Vec<Call>> {
        self.calls_from(self.registers().ok()?.sp)
    }

    /// The calls on the stack whose pointer is `sp`, such as a sleeping task's. The list runs on
    /// to the end of RAM, through any other stack on the way: cut it at the stack's base.
    fn calls_from(&self, _sp: u16) -> Option<Vec<Call>> {
        None
    }

    /// An emulated copy, to run without disturbing this one.
    fn scratch(&self) -> Result<Box<dyn Target>, TargetError>;

    /// A hash of the emulator's whole state, the peripherals' included.
    #[cfg(test)]
    fn fingerprint(&self) -> Option<u64> {
        None
    }

    fn byte(&self, address: Address) -> Result<u8, TargetError> {
        let mut bytes = [0];
        self.read(address, &mut bytes)?;
        Ok(bytes[0])
    }

    /// A big-endian 16-bit cell.
    fn cell(&self, address: Address) -> Result<u16, TargetError> {
        let mut bytes = [0; 2];
        self.read(address, &mut bytes)?;
        Ok(u16::from_be_bytes(bytes))
    }

    fn bytes(&self, address: Address, length: usize) -> Result<Vec<u8>, TargetError> {
        let mut bytes = vec![0; length];
        self.read(address, &mut bytes)?;
        Ok(bytes)
    }
}
