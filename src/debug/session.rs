//! One target under the debugger.

use std::ops::Range;

use crate::target::{Address, Input, Target, TargetError};

pub struct Session {
    target: Box<dyn Target>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Watch {
    Write,
    Read,
    Access,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Motion {
    Continue,
    /// One Forth token, or one instruction in machine mode and outside Forth.
    Step,
    /// Steps for as long as the PC stays in the range.
    Range(Range<Address>),
    ContinueBack,
    StepBack,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Stepped,
    Breakpoint,
    Watchpoint {
        kind: Watch,
        address: Address,
    },
    /// The lines queued by `monitor send` are finished.
    LineFinished,
    /// A check fired; `Session::fault` has it.
    Fault,
    Interrupted,
    /// The CPU has stopped for good.
    Halted,
    HistoryStart,
    /// Words came or went; the motion goes on with the next `advance`.
    SymbolsChanged,
}

pub enum Progress {
    /// The slice is used up, and the motion goes on.
    Running,
    Stopped(Stop),
}

impl Session {
    pub fn target(&self) -> &dyn Target {
        self.target.as_ref()
    }

    /// Changes the target, and logs the change for history and recordings.
    pub fn apply(&mut self, input: Input) -> Result<(), TargetError> {
        self.target.apply(&input)
    }

    /// A client has come (the target is held, and stops are for it) or gone (its breakpoints
    /// are dropped, and the target runs free).
    pub fn set_attached(&mut self, _attached: bool) -> Result<(), TargetError> {
        todo!()
    }

    /// Starts a motion; `advance` carries it out.
    pub fn resume(&mut self, _motion: Motion) -> Result<(), TargetError> {
        todo!()
    }

    /// Runs for at most this much target time.
    pub fn advance(&mut self, _nanoseconds: u64) -> Result<Progress, TargetError> {
        todo!()
    }

    /// Ends the motion, as Ctrl-C does, on a token boundary where one is near.
    pub fn interrupt(&mut self) -> Result<Stop, TargetError> {
        todo!()
    }

    pub fn insert_breakpoint(&mut self, _address: Address) -> Result<(), TargetError> {
        todo!()
    }
    pub fn remove_breakpoint(&mut self, _address: Address) {
        todo!()
    }
    pub fn insert_watchpoint(
        &mut self,
        _range: Range<Address>,
        _kind: Watch,
    ) -> Result<(), TargetError> {
        todo!()
    }
    pub fn remove_watchpoint(&mut self, _range: Range<Address>, _kind: Watch) {
        todo!()
    }

    /// A breakpoint at this address stops only when one of its conditions holds; with none it always stops.
    pub fn set_conditions(&mut self, _address: Address, _conditions: Vec<Condition>) {
        todo!()
    }

    /// Whether steps are single instructions rather than Forth tokens.
    pub fn machine_stepping(&self) -> bool {
        todo!()
    }

    /// The context that monitor commands speak of; `None` is the running one.
    pub fn select_context(&mut self, _id: Option<usize>) {
        todo!()
    }
    pub fn selected_context(&self) -> Option<usize> {
        todo!()
    }

    /// What the debugger has to tell its user since the last call: a fault's explanation, a
    /// dropped future, what a sent line printed.
    pub fn take_notices(&mut self) -> Vec<String> {
        todo!()
    }

    // To come once their types exist:
    //   forth(&self) -> Result<&Arc<Forth>, NotForth>     (also refuses before boot)
    //   symbols(&self) -> Arc<Symbols>                    (cached; a new Arc when words came or went)
    //   fault(&self) -> Option<&Fault>,  last_stop(&self) -> Option<&Stop>
    //   checks(&self) -> &Checks,  change_checks(&mut self, impl FnOnce(&mut Checks))
}

pub type Condition = Box<dyn Fn(&Session) -> bool + Send>;
