//! Changing the board's memory and registers.

use std::ops::Range;

use super::link::MOST_DATA;
use super::{Agent, Command};
use crate::board::mirror::Source;
use crate::chip::{PERIPHERAL_REGISTERS, SYSTEM_REGISTERS};
use crate::target::{Address, Registers, Segment, TargetError};

/// What an interrupt pushes.
pub const FRAME: u16 = 9;
/// How much of the return stack the halted agent uses, with that frame.
const AGENT_STACK: Address = 28;
/// What flash and EEPROM program at once.
const WORD: Address = 4;

impl Agent {
    /// Changes RAM on the host; [`Agent::catch_up`] sends it.
    pub(super) fn hold(&mut self, address: Address, bytes: &[u8]) {
        self.unsent.extend((address..).zip(bytes.iter().copied()));
        self.is_ahead = true;
    }

    fn agent_stack(&self) -> Range<Address> {
        let top = Address::from(self.registers.sp) + 1;
        top.saturating_sub(AGENT_STACK)..top
    }

    /// Brings the board to where the host is. The registers go first, which moves the agent's
    /// own stack out of the way.
    pub(super) fn catch_up(&mut self) -> Result<(), TargetError> {
        if !self.is_ahead {
            return Ok(());
        }
        let stack = self.agent_stack();
        self.unsent.retain(|address, _| !stack.contains(address));
        let bytes: Vec<(Address, u8)> = self
            .unsent
            .iter()
            .map(|(&address, &byte)| (address, byte))
            .collect();
        let runs: Vec<_> = bytes
            .chunk_by(|one, next| one.0 + 1 == next.0)
            .flat_map(|run| run.chunks(MOST_DATA))
            .collect();

        let Registers {
            pc,
            a,
            x,
            y,
            sp,
            cc,
        } = self.registers;
        let frame = [
            &sp.to_be_bytes()[..],
            &[cc, a],
            &x.to_be_bytes(),
            &y.to_be_bytes(),
            &pc.to_be_bytes()[1..],
        ];
        self.link.unfinished = !runs.is_empty();
        self.link.request(Command::Registers, &frame.concat())?;
        for (index, run) in runs.iter().enumerate() {
            self.link.unfinished = index + 1 < runs.len();
            self.store(run[0].0, &run.iter().map(|byte| byte.1).collect::<Vec<_>>())?;
        }
        self.unsent.clear();
        self.is_ahead = false;
        Ok(())
    }

    /// One request's worth: in flash and EEPROM, a byte or an aligned word.
    pub(super) fn store(&mut self, address: Address, bytes: &[u8]) -> Result<(), TargetError> {
        let chip = self.about.chip;
        if chip.flash.contains(&address) || chip.eeprom.contains(&address) {
            tracing::debug!("programming {} bytes at {address:#06x}", bytes.len());
            self.link.request_at(Command::Program, address, bytes)?;
            if self.link.read(address..address + bytes.len() as Address)? != bytes {
                self.mirror.doubt(address..address + 1);
                return Err(TargetError::Refused(format!(
                    "the board did not take a write at {address:#06x}: its memory there is protected, or worn out"
                )));
            }
        } else {
            self.link.request_at(Command::Write, address, bytes)?;
        }
        self.mirror.note(address, bytes);
        Ok(())
    }

    pub(super) fn poke_registers(&mut self, registers: Registers) -> Result<(), TargetError> {
        self.stop()?;
        if !(AGENT_STACK..self.about.chip.ram.end).contains(&registers.sp.into()) {
            return Err(TargetError::Refused(
                "the debug agent needs a return stack in RAM".into(),
            ));
        }
        let moved = registers.pc != self.registers.pc;
        (self.registers, self.is_ahead) = (registers, true);
        self.catch_up()?;
        if moved {
            // It no longer waits for a key, if it did.
            self.keys.leave_host();
            self.link.request(Command::Keys, &[])?;
        }
        Ok(())
    }

    /// Writes only what differs, and all of it or nothing.
    pub(super) fn poke(&mut self, Segment { address, bytes }: &Segment) -> Result<(), TargetError> {
        self.stop()?;
        self.catch_up()?;
        let range = *address..address.saturating_add(bytes.len() as Address);
        let holds =
            |memory: &Range<Address>| memory.start <= range.start && range.end <= memory.end;
        if holds(&PERIPHERAL_REGISTERS) || holds(&SYSTEM_REGISTERS) {
            let mut parts = range
                .clone()
                .step_by(MOST_DATA)
                .zip(bytes.chunks(MOST_DATA));
            return parts.try_for_each(|(address, part)| self.store(address, part));
        }
        let mut old = vec![0; bytes.len()];
        self.peek(*address, &mut old)?;
        let changes: Vec<(Address, u8)> = (range.clone().zip(bytes.iter().copied()).zip(old))
            .filter_map(|(change, old)| (change.1 != old).then_some(change))
            .collect();
        changes
            .iter()
            .try_for_each(|change| self.refuse_write(change.0))?;
        for plant in self.plants.clone() {
            if range.contains(&plant.address) || range.contains(&(plant.address + 1)) {
                self.uproot(plant)?;
            }
        }
        if holds(&self.about.chip.ram) {
            self.hold(*address, bytes);
            return self.catch_up();
        }
        for changes in changes.chunk_by(|one, next| one.0 / WORD == next.0 / WORD) {
            let start = changes[0].0 / WORD * WORD;
            let mut word = self
                .mirror
                .get(start..start + WORD, &mut self.link)?
                .to_vec();
            changes
                .iter()
                .for_each(|&(address, byte)| word[(address - start) as usize] = byte);
            self.store(start, &word)?;
        }
        Ok(())
    }

    fn refuse_write(&self, address: Address) -> Result<(), TargetError> {
        let chip = self.about.chip;
        let reason = if self.is_needed(address) {
            "the debug agent needs this code; flash a new image with stm8flash"
        } else if self.about.ram.contains(&address) || self.agent_stack().contains(&address) {
            "the debug agent is using this RAM"
        } else if [&chip.ram, &chip.eeprom, &chip.flash]
            .iter()
            .any(|memory| memory.contains(&address))
        {
            return Ok(());
        } else {
            "only RAM, EEPROM, flash and registers are written on a board"
        };
        Err(TargetError::Refused(format!(
            "cannot write at {address:#06x}: {reason}"
        )))
    }
}
