//! The whole bus, for one step: memories, registers, traps and alarms. It refuses nothing.

use std::convert::Infallible;

use super::Machine;
use super::cpu::{Bus, Cpu, Sleep};
use super::machine::State;
use super::marks::{CHECKED_READ, POINTER, READ, WRITE};
use super::memory::{CC_REGISTER, Region};
use super::peripherals::Store;
use crate::target::{Access, Address, Alarm, CallKind, Event, Traps};

pub struct FullBus<'a> {
    pub machine: &'a mut Machine,
    pub traps: &'a Traps,
    pub events: Vec<Event>,
    /// Whether the fast path may be used.
    pub hurried: bool,
    /// The address of the instruction.
    pub pc: Address,
    /// Whether it was `IRET`.
    pub left_interrupt: bool,
    /// A store to `CC` by its address, which lands when the instruction is over.
    pub late_cc: Option<u8>,
    /// The pins' levels after the last step, if changes are to be reported.
    pub levels: Option<u128>,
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

    #[inline]
    fn is_trapped(&mut self, address: Address, traps: u8) -> bool {
        self.machine.memory.live().is_trapped(address, traps)
    }

    fn program(&mut self, address: Address, value: u8) {
        let (machine, pc) = (&mut *self.machine, self.pc);
        machine.spin.disturb();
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
                for (at, &new) in (bytes.address..).zip(&bytes.bytes) {
                    // The array rewrites a byte's neighbours, but the program has not stored there.
                    if at == address || self.machine.memory.get(at) != new {
                        self.change(at, new);
                    }
                }
            }
        }
    }

    fn change(&mut self, address: Address, new: u8) {
        if self.is_trapped(address, WRITE) {
            self.watch(
                Access::Write,
                address,
                self.machine.memory.get(address),
                new,
            );
        }
        self.machine.memory.live().set(address, new);
    }
}

impl Bus for FullBus<'_> {
    type Refusal = Infallible;

    fn read(&mut self, address: Address) -> Result<u8, Infallible> {
        let machine = &mut *self.machine;
        let value = match Region::of(machine.chip, address) {
            Region::Peripheral => {
                let reading = machine.peripherals.read(address, machine.cycle);
                machine.spin.note_poll(self.pc, reading.holds_until);
                reading.value
            }
            _ => machine.peek(address).unwrap_or(0),
        };
        if self.is_trapped(address, READ)
            || self.is_trapped(address, CHECKED_READ) && !self.traps.excused.contains(self.pc)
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
                if self.is_trapped(address, WRITE) {
                    let old = self.machine.peek(address).unwrap_or(0);
                    self.watch(Access::Write, address, old, value);
                }
                match region {
                    Region::Peripheral => self.machine.write_register(address, value),
                    Region::Cpu if address == CC_REGISTER => self.late_cc = Some(value),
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

    /// Within the stack's own part of RAM, SP rolls over at both ends (PM0044, p. 14).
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

    fn called(&mut self, kind: CallKind, back: Address, cpu: &Cpu) {
        let workspace = self.machine.memory.live();
        workspace.calls.record(kind, back, cpu, &workspace.bytes);
    }

    fn returned(&mut self, sp: u16, to: Address) -> Result<(), Infallible> {
        let expected = self.machine.memory.live().calls.expects(sp, to);
        if !expected && self.traps.alarms.stray_returns && !self.traps.landings.contains(to) {
            self.alarm(Alarm::StrayReturn { pc: self.pc });
        }
        self.restacked(sp, None);
        Ok(())
    }

    fn restacked(&mut self, sp: u16, word: Option<u16>) {
        self.machine.memory.live().calls.restack(sp, word);
    }

    fn pointed(&mut self, x: u16) -> Result<(), Infallible> {
        if self.is_trapped(x.into(), POINTER) && !self.traps.excused.contains(self.pc) {
            self.alarm(Alarm::Pointed { pc: self.pc });
        }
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
        (self.machine.state, self.machine.last_sleep) = (State::Asleep(sleep), sleep);
        Ok(())
    }
}
