//! What a check reports.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::debug::backtrace::Place;
use crate::text::escape;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    DataUnderflow,
    DataOverflow,
    ReturnOverflow,
    BadReturn,
    BadExecute,
    IllegalOpcode,
    DictionaryWrite,
    LockedWrite,
    UnhandledInterrupt,
    UnbalancedInterrupt,
    Watchdog,
    Timeout,
}

impl Kind {
    /// The kinds that can be switched: all but the time-out.
    pub const CHECKS: [Self; 11] = [
        Self::DataUnderflow,
        Self::DataOverflow,
        Self::ReturnOverflow,
        Self::BadReturn,
        Self::BadExecute,
        Self::IllegalOpcode,
        Self::DictionaryWrite,
        Self::LockedWrite,
        Self::UnhandledInterrupt,
        Self::UnbalancedInterrupt,
        Self::Watchdog,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::DataUnderflow => "data-underflow",
            Self::DataOverflow => "data-overflow",
            Self::ReturnOverflow => "return-overflow",
            Self::BadReturn => "bad-return",
            Self::BadExecute => "bad-execute",
            Self::IllegalOpcode => "illegal-opcode",
            Self::DictionaryWrite => "dictionary-write",
            Self::LockedWrite => "locked-write",
            Self::UnhandledInterrupt => "unhandled-interrupt",
            Self::UnbalancedInterrupt => "unbalanced-interrupt",
            Self::Watchdog => "watchdog",
            Self::Timeout => "timeout",
        }
    }

    pub fn summary(self) -> &'static str {
        match self {
            Self::DataUnderflow => "a word takes more cells than there are",
            Self::DataOverflow => "a data stack outgrows its room",
            Self::ReturnOverflow => "a return stack outgrows its room",
            Self::BadReturn => "a return goes to something that is no return address",
            Self::BadExecute => "control reaches something that is not code",
            Self::IllegalOpcode => "the CPU meets an illegal opcode",
            Self::DictionaryWrite => "a store lands on a header or on compiled code",
            Self::LockedWrite => "locked flash or EEPROM drops a write",
            Self::UnhandledInterrupt => "an interrupt has no handler, or is never cleared",
            Self::UnbalancedInterrupt => "a handler returns with its data stack changed",
            Self::Watchdog => "a watchdog resets the chip",
            Self::Timeout => "a line does not finish in time",
        }
    }

    /// The signal that GDB reports, in the remote protocol's numbering.
    pub fn signal(self) -> u8 {
        const SIGILL: u8 = 4;
        const SIGABRT: u8 = 6;
        const SIGBUS: u8 = 10;
        const SIGSEGV: u8 = 11;
        const SIGXCPU: u8 = 24;
        match self {
            Self::DataUnderflow
            | Self::DataOverflow
            | Self::ReturnOverflow
            | Self::BadReturn
            | Self::BadExecute
            | Self::DictionaryWrite
            | Self::UnbalancedInterrupt => SIGSEGV,
            Self::IllegalOpcode => SIGILL,
            Self::LockedWrite => SIGBUS,
            // GDB passes SIGALRM on without stopping.
            Self::UnhandledInterrupt | Self::Watchdog => SIGABRT,
            Self::Timeout => SIGXCPU,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}

impl Serialize for Kind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// The `fault` object of reports. It displays as one line: the kind and the explanation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Fault {
    pub kind: Kind,
    pub explanation: String,
    /// The name of the context that was running.
    pub context: String,
    /// Innermost first.
    pub backtrace: Vec<Place>,
}

impl Fault {
    /// The explanation and the backtrace, as whole lines.
    pub fn report(&self) -> String {
        let mut text = format!("{self}\n");
        let mut number = 0;
        for same in self.backtrace.chunk_by(|inner, outer| inner == outer) {
            text += &format!("  #{number} {}", same[0]);
            if same.len() > 1 {
                text += &format!(" ({} times)", same.len());
            }
            text.push('\n');
            number += same.len();
        }
        text
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: {}", self.kind, escape(&self.explanation))
    }
}
