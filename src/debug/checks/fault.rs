//! What a check reports.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::debug::backtrace::Place;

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
        write!(out, "{}: {}", self.kind, self.explanation)
    }
}
