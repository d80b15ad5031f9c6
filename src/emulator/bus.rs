//! The whole bus, for one step: memories, registers, traps and alarms. It refuses nothing.

use std::convert::Infallible;

use super::Machine;
use super::cpu::{Bus, Cpu, Sleep};
use super::machine::State;
use super::memory::Region;
use super::peripherals::Store;
use crate::target::{Access, Address, Alarm, Call, CallKind, Event, Traps};

pub struct FullBus<'a> {
    pub machine: &'a mut Machine,
    pub traps: &'a Traps,
    pub events: &'a mut Vec<Event>,
    /// The address of the instruction.
    pub pc: Address,
    /// Whether it was `IRET`.
    pub left_interrupt: bool,
    /// Stores to the CPU's own registers, which land when the instruction is over.
    pub late_stores: Vec<(Address, u8)>,
}

impl FullBus<'_> {
    fn watch(&mut self, access: Access, address: Address, old: u8, new: u8) {
        let pc = self.pc;
        self.events.push(Event::Accessed {
            access,
            address,
            pc,
            old,
            new,
        });
    }

    fn alarm(&mut self, alarm: Alarm) {
        self.events.push(Event::Alarm(alarm));
    }

    fn check_x(&mut self, x: u16) {
        if self.machine.marks.has(Access::Pointer, x.into())
            && !self.traps.excused.contains(self.pc)
        {
            self.alarm(Alarm::Pointed { pc: self.pc });
        }
    }

    fn program(&mut self, address: Address, value: u8) {
        let (machine, pc) = (&mut *self.machine, self.pc);
        let (memory, now) = (&machine.memory, machine.cycle);
        match machine
            .peripherals
            .store(address, value, pc, &|at| memory.get(at), now)
        {
            Store::Dropped if self.traps.alarms.locked_writes => {
                self.alarm(Alarm::LockedWrite { address, pc });
            }
            Store::Dropped | Store::Latched => {}
            Store::Programmed { bytes, resume } => {
                machine.stalled_until = resume;
                for (address, &new) in (bytes.address..).zip(&bytes.bytes) {
                    self.change(address, new);
                }
            }
        }
    }

    fn change(&mut self, address: Address, new: u8) {
        if self.machine.marks.has(Access::Write, address) {
            self.watch(
                Access::Write,
                address,
                self.machine.memory.get(address),
                new,
            );
        }
        self.machine.memory.set(address, new);
    }
}

impl Bus for FullBus<'_> {
    type Refusal = Infallible;

    fn read(&mut self, address: Address) -> Result<u8, Infallible> {
        let machine = &mut *self.machine;
        let value = match Region::of(machine.chip, address) {
            Region::Peripheral => machine.peripherals.read(address, machine.cycle).value,
            _ => machine.peek(address).unwrap_or(0),
        };
        if machine
            .marks
            .stops_read(address, self.traps.excused.contains(self.pc))
        {
            self.watch(Access::Read, address, value, value);
        }
        Ok(value)
    }

    fn read_word(&mut self, address: Address) -> Result<u16, Infallible> {
        Ok(u16::from_be_bytes([
            self.read(address)?,
            self.read(address + 1)?,
        ]))
    }

    fn write(&mut self, address: Address, value: u8) -> Result<(), Infallible> {
        match Region::of(self.machine.chip, address) {
            Region::Ram => self.change(address, value),
            Region::Programmable => self.program(address, value),
            region => {
                if self.machine.marks.has(Access::Write, address) {
                    let old = self.machine.peek(address).unwrap_or(0);
                    self.watch(Access::Write, address, old, value);
                }
                match region {
                    Region::Peripheral => self.machine.write_register(address, value),
                    Region::Cpu => self.late_stores.push((address, value)),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    fn write_word(&mut self, address: Address, value: u16) -> Result<(), Infallible> {
        let [high, low] = value.to_be_bytes();
        self.write(address, high)?;
        self.write(address + 1, low)
    }

    /// Within the stack's own part of RAM, SP rolls over at both ends (PM0044, p. 12).
    fn push<const N: usize>(&mut self, sp: &mut u16, bytes: [u8; N]) -> Result<(), Infallible> {
        let chip = self.machine.chip;
        for byte in bytes.into_iter().rev() {
            self.write((*sp).into(), byte)?;
            *sp = if *sp == chip.stack_limit {
                chip.ram.end as u16
            } else {
                *sp
            }
            .wrapping_sub(1);
        }
        Ok(())
    }

    fn pop<const N: usize>(&mut self, sp: &mut u16) -> Result<[u8; N], Infallible> {
        let (chip, mut bytes) = (self.machine.chip, [0; N]);
        for byte in &mut bytes {
            *sp = sp.wrapping_add(1);
            if u32::from(*sp) == chip.ram.end {
                *sp = chip.stack_limit;
            }
            *byte = self.read((*sp).into())?;
        }
        Ok(bytes)
    }

    fn called(&mut self, kind: CallKind, back: Address, cpu: &Cpu) -> Result<(), Infallible> {
        let memory = &self.machine.memory;
        self.machine.calls.record(Call {
            kind,
            callee: cpu.pc,
            return_address: back,
            sp: cpu.sp,
            x: cpu.x,
            at_x: std::array::from_fn(|offset| memory.get(u32::from(cpu.x) + offset as u32)),
        });
        if !matches!(kind, CallKind::Interrupt { .. }) {
            self.check_x(cpu.x);
        }
        Ok(())
    }

    fn returned(&mut self, sp: u16, cpu: &Cpu) -> Result<(), Infallible> {
        let expected = self.machine.calls.finish(sp, cpu.pc);
        if !expected && self.traps.alarms.stray_returns && !self.traps.landings.contains(cpu.pc) {
            self.alarm(Alarm::StrayReturn { pc: self.pc });
        }
        if !self.left_interrupt {
            self.check_x(cpu.x);
        }
        Ok(())
    }

    fn restacked(&mut self, sp: u16, word: Option<u16>) {
        self.machine.calls.restack(sp, word);
    }

    fn pointed(&mut self, x: u16) -> Result<(), Infallible> {
        self.check_x(x);
        Ok(())
    }

    fn masked(&mut self, _cpu: &Cpu) -> Result<(), Infallible> {
        Ok(())
    }

    fn leaving_interrupt(&mut self) -> Result<(), Infallible> {
        self.left_interrupt = true;
        Ok(())
    }

    fn sleep(&mut self, sleep: Sleep) -> Result<(), Infallible> {
        self.machine.state = State::Asleep(sleep);
        Ok(())
    }
}
