//! The fast path: decoded instructions on plain memory, with no look at the peripherals between.
//!
//! It runs the same [`execute`] as a single step, once for each row of the table with that row as a
//! constant. Whatever needs more (a register, a trap, a store on code) is refused before it has had
//! an effect, and left to a single step.

use forthscope_arch::Form;

use super::calls::Calls;
use super::code::Op;
use super::cpu::{Bus, Cpu, Sleep, execute};
use super::marks::{CHECKED_READ, CODE, POINTER, READ, SLOW_READ, SLOW_WRITE, WRITE};
use super::workspace::{SPACE, Workspace};
use crate::target::{Address, CallKind, Cycle, Traps};

/// The most cycles that one sprint may be given.
const LONGEST: Cycle = 1 << 30;

/// What a sprint must know of the peripherals. It holds until their next event.
#[derive(Clone, Copy)]
pub struct Outlook {
    /// The level of the pending interrupt, or 0.
    pub pending: u8,
    pub interrupt_only: bool,
}

/// The cycles left in the upper half, and the instructions done in the lower: one addition
/// keeps both.
#[derive(Clone, Copy)]
struct Meter(i64);

impl Meter {
    fn new(cycles: Cycle) -> Self {
        Self((cycles as i64 - 1) << 32)
    }

    #[inline(always)]
    fn count(&mut self, cycles: u8) {
        self.0 += 1 - (i64::from(cycles) << 32);
    }

    #[inline(always)]
    fn has_time(self) -> bool {
        self.0 >= 0
    }
}

struct Refused;

struct PlainBus<'a> {
    bytes: &'a mut [u8; SPACE],
    marks: &'a [u8; SPACE],
    calls: &'a mut Calls,
    traps: &'a Traps,
    outlook: Outlook,
}

/// Runs until `cycles` have passed or an instruction is refused. Gives the cycles and the
/// instructions that it took.
pub fn sprint(
    cpu: &mut Cpu,
    workspace: &mut Workspace,
    traps: &Traps,
    outlook: Outlook,
    cycles: Cycle,
) -> (Cycle, u64) {
    let start = Meter::new(cycles.min(LONGEST));
    let mut meter = start;
    loop {
        let Workspace {
            bytes,
            marks,
            ops,
            calls,
            ..
        } = workspace;
        meter = dispatch(cpu, ops, bytes, marks, calls, traps, outlook, meter);
        let undecoded = ops.get(cpu.pc as usize) == Some(&0);
        if !(undecoded && meter.has_time() && workspace.op(cpu.pc).is_some()) {
            return (
                ((start.0 >> 32) - (meter.0 >> 32)) as Cycle,
                (meter.0 as u32).into(),
            );
        }
    }
}

#[inline(never)]
fn dispatch(
    registers: &mut Cpu,
    ops: &[u64; SPACE],
    bytes: &mut [u8; SPACE],
    marks: &[u8; SPACE],
    calls: &mut Calls,
    traps: &Traps,
    outlook: Outlook,
    mut meter: Meter,
) -> Meter {
    let mut bus = PlainBus {
        bytes,
        marks,
        calls,
        traps,
        outlook,
    };
    let mut cpu = *registers;
    while meter.has_time() {
        let Some(op) = ops.get(cpu.pc as usize).copied().map(Op) else {
            break;
        };
        if run_op(&mut cpu, &mut bus, &mut meter, op).is_err() {
            break;
        }
    }
    *registers = cpu;
    meter
}

#[cfg(not(debug_assertions))]
#[inline(always)]
fn run_op(cpu: &mut Cpu, bus: &mut PlainBus, meter: &mut Meter, op: Op) -> Result<(), Refused> {
    seq_macro::seq!(KIND in 1..=1280 {
        match op.kind() {
            #(KIND => run_kind::<KIND>(cpu, bus, meter, op),)*
            _ => Err(Refused),
        }
    })
}

#[cfg(not(debug_assertions))]
#[inline(always)]
fn run_kind<const KIND: usize>(
    cpu: &mut Cpu,
    bus: &mut PlainBus,
    meter: &mut Meter,
    op: Op,
) -> Result<(), Refused> {
    match const { &forthscope_arch::table::ROWS[KIND - 1] } {
        Some(form) => run(cpu, bus, meter, form, op),
        None => Err(Refused),
    }
}

/// A debug build looks the row up as it goes: slower, but it compiles in a tenth of the time.
#[cfg(debug_assertions)]
#[inline(always)]
fn run_op(cpu: &mut Cpu, bus: &mut PlainBus, meter: &mut Meter, op: Op) -> Result<(), Refused> {
    refuse_if(op.kind() & Op::HELD != 0)?;
    run(cpu, bus, meter, op.form().ok_or(Refused)?, op)
}

#[inline(always)]
fn run(
    cpu: &mut Cpu,
    bus: &mut PlainBus,
    meter: &mut Meter,
    form: &Form,
    op: Op,
) -> Result<(), Refused> {
    let mut next = *cpu;
    next.pc += u32::from(form.length);
    let taken = execute(&mut next, bus, form, op.fields())?;
    meter.count(form.cycles + u8::from(taken) * Form::TAKEN);
    *cpu = next;
    Ok(())
}

#[inline(always)]
fn refuse_if(condition: bool) -> Result<(), Refused> {
    if condition {
        std::hint::cold_path();
        return Err(Refused);
    }
    Ok(())
}

impl PlainBus<'_> {
    #[inline(always)]
    fn clear_of<const N: usize>(&self, start: usize, unwanted: u8) -> Result<(), Refused> {
        refuse_if(start > SPACE - N)?;
        let marks = &self.marks[start..start + N];
        refuse_if(match *marks {
            [first, second] => {
                u16::from_le_bytes([first, second]) & u16::from_le_bytes([unwanted; 2]) != 0
            }
            _ => marks.iter().fold(0, |all, marks| all | marks) & unwanted != 0,
        })
    }

    #[inline(always)]
    fn load<const N: usize>(&self, address: Address) -> Result<[u8; N], Refused> {
        let start = address as usize;
        self.clear_of::<N>(start, SLOW_READ | READ | CHECKED_READ)?;
        let mut bytes = [0; N];
        bytes.copy_from_slice(&self.bytes[start..start + N]);
        Ok(bytes)
    }

    #[inline(always)]
    fn store<const N: usize>(&mut self, address: Address, bytes: [u8; N]) -> Result<(), Refused> {
        let start = address as usize;
        self.clear_of::<N>(start, SLOW_WRITE | WRITE | CODE)?;
        self.bytes[start..start + N].copy_from_slice(&bytes);
        Ok(())
    }
}

impl Bus for PlainBus<'_> {
    type Refusal = Refused;

    #[inline(always)]
    fn read(&mut self, address: Address) -> Result<u8, Refused> {
        self.load(address).map(u8::from_be_bytes)
    }

    #[inline(always)]
    fn read_word(&mut self, address: Address) -> Result<u16, Refused> {
        self.load(address).map(u16::from_be_bytes)
    }

    #[inline(always)]
    fn write(&mut self, address: Address, value: u8) -> Result<(), Refused> {
        self.store(address, [value])
    }

    #[inline(always)]
    fn write_word(&mut self, address: Address, value: u16) -> Result<(), Refused> {
        self.store(address, value.to_be_bytes())
    }

    /// A push that wraps past address 0 lands outside RAM here, and is refused.
    #[inline(always)]
    fn push<const N: usize>(&mut self, sp: &mut u16, bytes: [u8; N]) -> Result<(), Refused> {
        *sp = sp.wrapping_sub(N as u16);
        self.store(u32::from(*sp) + 1, bytes)
    }

    #[inline(always)]
    fn pop<const N: usize>(&mut self, sp: &mut u16) -> Result<[u8; N], Refused> {
        let (top, (above, wrapped)) = (u32::from(*sp) + 1, sp.overflowing_add(N as u16));
        refuse_if(wrapped)?;
        *sp = above;
        self.load(top)
    }

    #[inline(always)]
    fn called(&mut self, kind: CallKind, back: Address, cpu: &Cpu) {
        self.calls.record(kind, back, cpu, self.bytes);
    }

    #[inline(always)]
    fn returned(&mut self, sp: u16, to: Address) -> Result<(), Refused> {
        if !self.calls.expects(sp, to) {
            refuse_if(self.traps.alarms.stray_returns && !self.traps.landings.contains(to))?;
        }
        self.calls.restack(sp, None);
        Ok(())
    }

    #[inline(always)]
    fn restacked(&mut self, sp: u16, word: Option<u16>) {
        self.calls.restack(sp, word);
    }

    #[inline(always)]
    fn pointed(&mut self, x: u16) -> Result<(), Refused> {
        self.clear_of::<1>(x.into(), POINTER)
    }

    #[inline(always)]
    fn masked(&mut self, cpu: &Cpu) -> Result<(), Refused> {
        refuse_if(self.outlook.pending > cpu.level())
    }

    #[inline(always)]
    fn leaving_interrupt(&mut self) -> Result<(), Refused> {
        refuse_if(self.outlook.interrupt_only)
    }

    #[inline(always)]
    fn sleep(&mut self, _: Sleep) -> Result<(), Refused> {
        Err(Refused)
    }
}
