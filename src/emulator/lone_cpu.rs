//! The CPU alone, over memory that is someone else's: how a board's instructions are stepped.

use forthscope_arch::{DecodeError, MAX_LENGTH, decode};

use super::cpu::{self, Bus, Cpu, Fields, Sleep};
use crate::target::{Address, CallKind, Registers};

/// Any method may give the instruction up.
pub trait Surroundings {
    type Refusal;

    fn fetch(&mut self, address: Address) -> Result<u8, Self::Refusal>;
    fn read(&mut self, address: Address) -> Result<u8, Self::Refusal>;
    fn write(&mut self, address: Address, value: u8) -> Result<(), Self::Refusal>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Executed {
    Ran(Registers),
    /// It was `WFI` or `HALT`.
    Slept(Registers),
    Illegal,
}

/// Runs one instruction. No interrupt is taken.
pub fn execute_one<S: Surroundings>(
    registers: Registers,
    surroundings: &mut S,
) -> Result<Executed, S::Refusal> {
    let mut bytes = [0; MAX_LENGTH];
    for length in 0..MAX_LENGTH {
        bytes[length] = surroundings.fetch(registers.pc + length as Address)?;
        let instruction = match decode(registers.pc, &bytes[..=length]) {
            Ok(instruction) => instruction,
            Err(DecodeError::Truncated) => continue,
            Err(DecodeError::Illegal) => break,
        };
        let mut cpu = Cpu::from(Registers {
            pc: instruction.end(),
            ..registers
        });
        let mut bus = PlainBus {
            surroundings,
            slept: false,
        };
        cpu::execute(
            &mut cpu,
            &mut bus,
            instruction.form,
            Fields::of(&instruction),
        )?;
        return Ok(match bus.slept {
            true => Executed::Slept(cpu.registers()),
            false => Executed::Ran(cpu.registers()),
        });
    }
    Ok(Executed::Illegal)
}

struct PlainBus<'a, S> {
    surroundings: &'a mut S,
    slept: bool,
}

impl<S: Surroundings> Bus for PlainBus<'_, S> {
    type Refusal = S::Refusal;

    fn read(&mut self, address: Address) -> Result<u8, S::Refusal> {
        self.surroundings.read(address)
    }

    fn read_word(&mut self, address: Address) -> Result<u16, S::Refusal> {
        Ok(u16::from_be_bytes([
            self.read(address)?,
            self.read(address + 1)?,
        ]))
    }

    fn write(&mut self, address: Address, value: u8) -> Result<(), S::Refusal> {
        self.surroundings.write(address, value)
    }

    fn write_word(&mut self, address: Address, value: u16) -> Result<(), S::Refusal> {
        let [high, low] = value.to_be_bytes();
        self.write(address, high)?;
        self.write(address + 1, low)
    }

    fn push<const N: usize>(&mut self, sp: &mut u16, bytes: [u8; N]) -> Result<(), S::Refusal> {
        for byte in bytes.into_iter().rev() {
            self.write((*sp).into(), byte)?;
            *sp = sp.wrapping_sub(1);
        }
        Ok(())
    }

    fn pop<const N: usize>(&mut self, sp: &mut u16) -> Result<[u8; N], S::Refusal> {
        let mut bytes = [0; N];
        for byte in &mut bytes {
            *sp = sp.wrapping_add(1);
            *byte = self.read((*sp).into())?;
        }
        Ok(bytes)
    }

    fn called(&mut self, _: CallKind, _: Address, _: &Cpu) {}

    fn returned(&mut self, _: u16, _: Address) -> Result<(), S::Refusal> {
        Ok(())
    }

    fn restacked(&mut self, _: u16, _: Option<u16>) {}

    fn pointed(&mut self, _: u16) -> Result<(), S::Refusal> {
        Ok(())
    }

    fn masked(&mut self, _: &Cpu) -> Result<(), S::Refusal> {
        Ok(())
    }

    fn leaving_interrupt(&mut self) -> Result<(), S::Refusal> {
        Ok(())
    }

    fn sleep(&mut self, _: Sleep) -> Result<(), S::Refusal> {
        self.slept = true;
        Ok(())
    }
}
