//! The machine as a value, and as a [`Target`].

use super::cpu::{Cpu, Sleep};
use super::memory::{CC_REGISTER, CPU_REGISTERS, Memory, Region};
use super::peripherals::{NEVER, Peripherals};
use super::spin::Spin;
use crate::chip::Chip;
use crate::target::{
    Abilities, Address, Call, Cycle, Event, Idle, Input, Limit, Registers, ResetCause, Segment,
    Target, TargetError, Traps,
};

/// What a single step costs the host, in instructions of the fast path.
const STEP_WORK: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum State {
    Running,
    Asleep(Sleep),
    /// The next step is a reset.
    Resetting(ResetCause),
}

/// An emulated chip.
pub struct Machine {
    pub(super) chip: &'static Chip,
    pub(super) cpu: Cpu,
    pub(super) state: State,
    /// What `IRET` goes back to when only interrupts run (PM0044, p. 15).
    pub(super) last_sleep: Sleep,
    pub(super) cycle: Cycle,
    /// The end of the flash programming that last held the CPU up.
    pub(super) stalled_until: Cycle,
    pub(super) instructions: u64,
    pub(super) skipped: u64,
    /// The steps that were not on the fast path.
    pub(super) single_steps: u64,
    pub(super) memory: Memory,
    pub(super) peripherals: Peripherals,
    pub(super) spin: Spin,
}

impl Clone for Machine {
    fn clone(&self) -> Self {
        Self {
            memory: Memory::Resting(self.memory.snapshot()),
            peripherals: self.peripherals.clone(),
            spin: Spin::default(),
            ..*self
        }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.memory.release(self.chip);
    }
}

impl Machine {
    /// A chip at power-on, with an image in its memories. Bytes that have no memory are left out.
    pub fn new(chip: &'static Chip, image: &[Segment]) -> Self {
        let memory = Memory::new(chip, image);
        Self {
            chip,
            cpu: Cpu::at_reset(chip.ram.end as u16 - 1),
            state: State::Running,
            last_sleep: Sleep::Wait,
            cycle: 0,
            stalled_until: 0,
            instructions: 0,
            skipped: 0,
            single_steps: 0,
            peripherals: Peripherals::new(chip, &options(chip, &memory)),
            memory,
            spin: Spin::default(),
        }
    }

    /// RAM keeps its contents, as on the chip.
    pub(super) fn reset(&mut self, cause: Option<ResetCause>) {
        let options = options(self.chip, &self.memory);
        if let Some(wreck) = self.peripherals.reset(cause, &options, self.cycle) {
            for (address, byte) in (wreck.address..).zip(wreck.bytes) {
                self.memory.live().set(address, byte);
            }
        }
        self.cpu = Cpu::at_reset(self.chip.ram.end as u16 - 1);
        (self.state, self.last_sleep) = (State::Running, Sleep::Wait);
        self.memory.live().calls.restore(&[]);
        self.spin.disturb();
    }

    pub(super) fn peek(&self, address: Address) -> Option<u8> {
        Some(match Region::of(self.chip, address) {
            Region::Unmapped => return None,
            Region::Peripheral => self.peripherals.peek(address, self.cycle),
            Region::Cpu => *self
                .cpu_registers()
                .get((address - CPU_REGISTERS) as usize)
                .unwrap_or(&0),
            _ => self.memory.get(address),
        })
    }

    fn cpu_registers(&self) -> [u8; 11] {
        let cpu = &self.cpu;
        let [_, pce, pch, pcl] = cpu.pc.to_be_bytes();
        let [[xh, xl], [yh, yl], [sph, spl]] = [cpu.x, cpu.y, cpu.sp].map(u16::to_be_bytes);
        [cpu.a, pce, pch, pcl, xh, xl, yh, yl, sph, spl, cpu.cc()]
    }

    pub(super) fn write_register(&mut self, address: Address, value: u8) {
        self.spin.disturb();
        let masked = self.cpu.level() == 3;
        self.peripherals.write(address, value, masked, self.cycle);
    }

    /// Writes all of a segment, or none.
    fn poke(&mut self, segment: &Segment) -> Result<(), TargetError> {
        let bytes = || (segment.address..=Address::MAX).zip(&segment.bytes);
        if let Some((address, _)) =
            bytes().find(|byte| Region::of(self.chip, byte.0) == Region::Unmapped)
        {
            return Err(TargetError::Unmapped(address));
        }
        for (address, &value) in bytes() {
            match Region::of(self.chip, address) {
                Region::Peripheral => self.write_register(address, value),
                Region::Cpu if address == CC_REGISTER => self.cpu.set_cc(value),
                Region::Cpu => {}
                _ => self.memory.live().set(address, value),
            }
        }
        Ok(())
    }
}

fn options(chip: &Chip, memory: &Memory) -> Vec<u8> {
    chip.options.clone().map(|at| memory.get(at)).collect()
}

impl Target for Machine {
    fn chip(&self) -> &'static Chip {
        self.chip
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            control: true,
            replay: true,
        }
    }

    fn registers(&self) -> Result<Registers, TargetError> {
        Ok(self.cpu.registers())
    }

    fn read(&self, address: Address, buffer: &mut [u8]) -> Result<(), TargetError> {
        let (mut address, mut rest) = (address, buffer);
        while !rest.is_empty() {
            let plain = self.chip.ram.contains(&address) || self.chip.flash.contains(&address);
            let source = match plain {
                true => self.memory.rest_of_page(address),
                false => &[self.peek(address).ok_or(TargetError::Unmapped(address))?],
            };
            let count = source.len().min(rest.len());
            rest[..count].copy_from_slice(&source[..count]);
            (address, rest) = (address + count as Address, &mut rest[count..]);
        }
        Ok(())
    }

    fn byte(&self, address: Address) -> Result<u8, TargetError> {
        self.peek(address).ok_or(TargetError::Unmapped(address))
    }

    fn cell(&self, address: Address) -> Result<u16, TargetError> {
        let high = self.byte(address)?;
        Ok(u16::from_be_bytes([high, self.byte(address + 1)?]))
    }

    fn apply(&mut self, input: &Input) -> Result<(), TargetError> {
        let now = self.cycle;
        self.spin.disturb();
        match *input {
            Input::Console(byte) => self.peripherals.send(byte, now),
            Input::Pin(pin, level) => self.peripherals.drive(pin, level, now),
            Input::Analog(pin, reading) => self.peripherals.set_analog(pin, reading, now),
            Input::Write(ref segment) => self.poke(segment)?,
            Input::Registers(registers) => {
                // Moving the PC ends a sleep, and rescues the chip from an illegal opcode.
                if registers.pc != self.cpu.pc && self.peripherals.reset_request().is_none() {
                    self.peripherals.wake(now);
                    self.state = State::Running;
                }
                self.cpu = registers.into();
            }
            Input::Reset => self.reset(None),
        }
        Ok(())
    }

    fn run(&mut self, traps: &Traps, limit: Limit) -> Result<Vec<Event>, TargetError> {
        Ok(self.run_until(traps, limit))
    }

    fn take_output(&mut self) -> Vec<u8> {
        self.peripherals.take_output()
    }

    fn console_busy(&self) -> bool {
        self.peripherals.console_busy()
    }

    fn console_receiving(&self) -> bool {
        self.peripherals.console_receiving()
    }

    fn is_asleep(&self) -> bool {
        matches!(self.state, State::Asleep(_))
    }

    fn idle(&self) -> Option<Idle> {
        let until = Some(self.peripherals.next_event()).filter(|&cycle| cycle != NEVER);
        (self.is_asleep() || self.spin.is_spinning(self.cycle)).then_some(Idle { until })
    }

    fn cycle(&self) -> Cycle {
        self.cycle
    }

    fn instructions(&self) -> u64 {
        self.instructions
    }

    fn work(&self) -> u64 {
        self.instructions - self.skipped + STEP_WORK * self.single_steps
    }

    fn skipped(&self) -> u64 {
        self.skipped
    }

    fn footprint(&self) -> usize {
        let memory = match &self.memory {
            Memory::Resting(snapshot) => snapshot.footprint(),
            Memory::Live(workspace) => workspace.snapshot().footprint(),
        };
        size_of::<Self>() + memory
    }

    fn nanoseconds(&self) -> u64 {
        self.peripherals.nanoseconds(self.cycle)
    }

    fn calls_from(&self, sp: u16) -> Option<Vec<Call>> {
        Some(
            self.memory
                .calls_from(sp, (sp == self.cpu.sp).then_some(self.cpu.pc)),
        )
    }

    fn scratch(&self) -> Result<Box<dyn Target>, TargetError> {
        Ok(Box::new(self.clone()))
    }

    #[cfg(test)]
    fn fingerprint(&self) -> Option<u64> {
        use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
        let core = (
            self.cpu.registers(),
            self.state,
            self.last_sleep,
            self.cycle,
        );
        let whole = (core, &self.peripherals, self.memory.snapshot().pages);
        Some(BuildHasherDefault::<DefaultHasher>::new().hash_one(whole))
    }
}
