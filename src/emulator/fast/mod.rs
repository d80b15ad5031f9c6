//! The fast path: decoded instructions on plain memory, with no look at the peripherals between.
//!
//! It runs the same [`execute`] as a single step, once for each row of the table with that row as a
//! constant. Whatever needs more (a register, a trap, a store on code) is refused before it has had
//! an effect, and left to a single step.

mod bus;
#[cfg(not(debug_assertions))]
mod handlers;

use forthscope_arch::Form;

use bus::{PlainBus, Refused};

use super::code::Op;
use super::cpu::{self, Cpu, execute};
use super::marks::EXECUTE;
use super::peripherals::Interrupt;
use super::workspace::{SPACE, Workspace};
use crate::target::{Address, Cycle, Traps};

/// The most cycles of one lap. Handlers call each other, and though the compiler turns those calls
/// into jumps, the host's stack is safe without that.
const LAP: Cycle = 2048;

/// What a sprint must know of the peripherals. It holds until their next event.
#[derive(Clone, Copy, Default)]
pub struct Outlook {
    /// The level of the pending interrupt, or 0.
    pub pending: u8,
    pub interrupt_only: bool,
}

/// The cycles left in the upper half, and the instructions done in the lower: one addition
/// keeps both.
#[derive(Clone, Copy)]
struct Meter(i32);

impl Meter {
    fn new(cycles: Cycle) -> Self {
        Self((cycles as i32 - 1) << 16)
    }

    #[inline(always)]
    fn count(&mut self, cycles: u8) {
        self.0 += 1 - (i32::from(cycles) << 16);
    }

    #[inline(always)]
    fn has_time(self) -> bool {
        self.0 >= 0
    }
}

/// Runs until `cycles` have passed or an instruction is refused. Gives the cycles and the
/// instructions that it took. It passes an execute trap that it starts on.
#[inline]
pub fn sprint(
    cpu: &mut Cpu,
    workspace: &mut Workspace,
    traps: &Traps,
    outlook: Outlook,
    cycles: Cycle,
) -> (Cycle, u64) {
    let (mut passed, mut instructions) = (0, 0);
    while passed < cycles
        && let Some(mut op) = workspace.op(cpu.pc)
    {
        if op.handler() == Op::HELD {
            if passed > 0 || !workspace.is_trapped(cpu.pc, EXECUTE) {
                break;
            }
            op = op.released();
        }
        let (bus, ops) = PlainBus::over(workspace, traps, outlook);
        let meter = Meter::new(LAP.min(cycles - passed));
        let start = Position {
            pc: cpu.pc,
            meter,
            x: cpu.x,
            y: cpu.y,
        };
        let mut track = Track {
            cpu: *cpu,
            ops,
            bus,
            end: (Exit::Stopped, meter),
        };
        track.lap(op, start);
        *cpu = track.cpu;
        let (exit, end) = track.end;
        passed += ((meter.0 >> 16) - (end.0 >> 16)) as Cycle;
        instructions += u64::from(end.0 as u16);
        let undecoded = |bits: &u64| Op(*bits).handler() == Op::UNDECODED;
        if exit == Exit::Stopped && !ops.get(cpu.pc as usize).is_some_and(undecoded) {
            break;
        }
    }
    (passed, instructions)
}

/// The CPU at the start of an interrupt's handler, unless the entry is refused.
#[inline]
pub fn enter(
    mut cpu: Cpu,
    workspace: &mut Workspace,
    traps: &Traps,
    request: Interrupt,
) -> Option<Cpu> {
    let (mut bus, _) = PlainBus::over(workspace, traps, Outlook::default());
    cpu::enter(&mut cpu, &mut bus, request.vector, request.level).ok()?;
    Some(cpu)
}

/// Why a lap ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exit {
    Stopped,
    OutOfTime,
}

/// What a lap keeps out of [`Track::cpu`] until it ends.
#[derive(Clone, Copy)]
struct Position {
    pc: Address,
    meter: Meter,
    x: u16,
    y: u16,
}

struct Track<'a> {
    cpu: Cpu,
    ops: &'a [u64; SPACE],
    bus: PlainBus<'a>,
    end: (Exit, Meter),
}

impl Track<'_> {
    /// Runs an instruction, unless it is refused, and gives the next.
    #[inline(always)]
    fn run(&mut self, at: &mut Position, form: &Form, op: Op) -> Result<Op, Exit> {
        advance(&mut self.cpu, &mut self.bus, at, form, op).map_err(|Refused| Exit::Stopped)?;
        if !at.meter.has_time() {
            return Err(Exit::OutOfTime);
        }
        self.ops
            .get(at.pc as usize)
            .copied()
            .map(Op)
            .ok_or(Exit::Stopped)
    }

    #[inline(always)]
    fn end(&mut self, exit: Exit, at: Position) {
        (self.cpu.pc, self.cpu.x, self.cpu.y) = (at.pc, at.x, at.y);
        self.end = (exit, at.meter);
    }

    /// A debug build looks each row up as it goes: slower, but it compiles in a tenth of the time.
    #[cfg(debug_assertions)]
    fn lap(&mut self, mut op: Op, mut position: Position) {
        let exit = loop {
            let Some(form) = op.form().filter(|_| op.handler() >= Op::FIRST_ROW) else {
                break Exit::Stopped;
            };
            match self.run(&mut position, form, op) {
                Ok(next) => op = next,
                Err(exit) => break exit,
            }
        };
        self.end(exit, position);
    }
}

/// With the CPU as a parameter of its own, the compiler knows that no store to memory changes it.
#[inline(always)]
fn advance(
    kept: &mut Cpu,
    bus: &mut PlainBus,
    at: &mut Position,
    form: &Form,
    op: Op,
) -> Result<(), Refused> {
    let mut cpu = kept.with(at.pc + u32::from(form.length), at.x, at.y);
    let taken = execute(&mut cpu, bus, form, op.fields(form))?;
    kept.adopt(&cpu);
    (at.pc, at.x, at.y) = (cpu.pc, cpu.x, cpu.y);
    at.meter.count(form.cycles + u8::from(taken) * Form::TAKEN);
    Ok(())
}
