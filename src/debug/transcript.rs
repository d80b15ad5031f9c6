//! What the target has printed.

use std::collections::VecDeque;

use super::Session;
use crate::target::{Cycle, Input, Limit, Registers, Segment, TargetError, Traps};

/// How many of the latest bytes are kept.
const KEPT: usize = 64 << 10;

#[derive(Clone, Default)]
pub(super) struct Transcript {
    bytes: VecDeque<(Cycle, u8)>,
    /// How many of the latest bytes the console has yet to show.
    unshown: usize,
}

impl Transcript {
    pub fn record(&mut self, cycle: Cycle, bytes: &[u8]) {
        self.bytes.extend(bytes.iter().map(|&byte| (cycle, byte)));
        self.bytes.drain(..self.bytes.len().saturating_sub(KEPT));
        self.unshown = (self.unshown + bytes.len()).min(KEPT);
    }

    fn count_until(&self, cycle: Cycle) -> usize {
        self.bytes.partition_point(|&(printed, _)| printed <= cycle)
    }

    pub fn forget_after(&mut self, cycle: Cycle) {
        let count = self.count_until(cycle);
        self.unshown = self.unshown.saturating_sub(self.bytes.len() - count);
        self.bytes.truncate(count);
    }
}

impl Session {
    /// The bytes that the console has not been given yet. Going through the past adds none.
    pub fn take_output(&mut self) -> Vec<u8> {
        let Transcript { bytes, unshown } = &mut self.transcript;
        bytes
            .range(bytes.len() - std::mem::take(unshown)..)
            .map(|&(_, byte)| byte)
            .collect()
    }

    /// What the program has printed, but the UART has yet to send. A copy sends it, with its
    /// CPU kept in a loop.
    pub fn output_in_flight(&self) -> Result<Vec<u8>, TargetError> {
        const JUMP_TO_ITSELF: [u8; 2] = [0x20, 0xFE];
        const LONGEST: u64 = 20_000_000;
        if !self.target.abilities().replay || !self.target.console_busy() {
            return Ok(Vec::new());
        }
        let mut copy = self.target.scratch()?;
        let registers = copy.registers()?;
        let address = copy.chip().ram.end - 2;
        copy.apply(&Input::Write(Segment {
            address,
            bytes: JUMP_TO_ITSELF.into(),
        }))?;
        copy.apply(&Input::Registers(Registers {
            pc: address,
            ..registers
        }))?;
        while copy.console_busy() && copy.nanoseconds() < self.target.nanoseconds() + LONGEST {
            copy.run(&Traps::default(), Limit::Cycle(copy.cycle() + 1000))?;
        }
        Ok(copy.take_output())
    }

    /// The latest output up to now, as text that is safe to show.
    pub fn printed(&self) -> String {
        let count = self.transcript.count_until(self.target.cycle());
        as_shown(
            &self
                .transcript
                .bytes
                .range(..count)
                .map(|&(_, byte)| byte)
                .collect::<Vec<_>>(),
        )
    }
}

/// Console bytes as a terminal would leave them, with other control characters escaped.
pub fn as_shown(bytes: &[u8]) -> String {
    let mut shown = Vec::new();
    for (index, &byte) in bytes.iter().enumerate() {
        match byte {
            b'\r' if matches!(bytes.get(index + 1), Some(b'\n' | b'\r')) => {}
            b'\r' => shown.push(b'\n'),
            0x08 => drop(shown.pop_if(|last| *last != b'\n')),
            0x11 | 0x13 => {}
            _ => shown.push(byte),
        }
    }
    let text = crate::text::utf8_or_latin1(&shown);
    text.split('\n')
        .map(crate::text::escape)
        .collect::<Vec<_>>()
        .join("\n")
}
