//! Telling when a program waits for a key in a loop of its own, such as `BEGIN ?KEY UNTIL`.
//!
//! It is judged on scratch copies: the loop goes round unchanged, takes a key when given one, and
//! does nothing without one. A loop that works until a key comes is not waiting.

use super::Session;
use super::live::SLICE;
use crate::forth::Forth;
use crate::target::{Access, CallKind, Cycle, Event, Input, Limit, Owner, Target, Traps};

const MILLISECOND: u64 = 1_000_000;
const FIRST_LOOK: u64 = 100 * MILLISECOND;
/// In milliseconds: one turn of the loop, taking a key, and doing nothing.
const TURN: Cycle = 5;
const REACTION: Cycle = 250;
const PATIENCE: Cycle = 30_000;
/// Ends the patience sooner, for a loop that the emulator cannot skip.
const MOST_WORK: u64 = 20_000_000;

/// When the target is next to be looked at: ever more seldom while its console stays quiet.
#[derive(Clone, Default)]
pub(super) struct Quiet {
    since: u64,
    looks: u32,
}

impl Session {
    /// Call it after each run in the present. `stirred` is whether the target has just printed.
    pub(super) fn notice_own_key_wait(&mut self, stirred: bool) {
        let (target, now) = (self.target.as_ref(), self.target.nanoseconds());
        if stirred || self.typist.is_waiting() {
            self.quiet = Quiet {
                since: now,
                looks: 0,
            };
        }
        let due = self
            .quiet
            .since
            .saturating_add(FIRST_LOOK << self.quiet.looks.min(20));
        let (Ok(forth), true) = (&self.forth, now >= due && target.abilities().replay) else {
            return;
        };
        self.quiet.looks += 1;
        let span = |milliseconds| milliseconds * self.cycles_per_millisecond;
        if !forth.key_wait.pending(target)
            && goes_round(target, forth, span(TURN)).is_some()
            && takes_a_key(target, forth, span(REACTION)).is_some()
            && does_nothing(target, forth, span(PATIENCE)).is_some()
        {
            self.assume_waiting();
        }
    }
}

fn is_interrupted(target: &dyn Target) -> bool {
    let calls = target.calls().unwrap_or_default();
    calls
        .iter()
        .any(|call| matches!(call.kind, CallKind::Interrupt { .. }))
}

fn goes_round(target: &dyn Target, forth: &Forth, cycles: Cycle) -> Option<()> {
    let (mut scratch, mut traps) = (target.scratch().ok()?, Traps::default());
    let end = scratch.cycle() + cycles;
    while is_interrupted(scratch.as_ref()) && scratch.cycle() < end {
        scratch
            .run(&traps, Limit::Cycle(scratch.cycle() + 16))
            .ok()?;
    }
    let state = |target: &dyn Target| {
        let registers = target.registers().ok()?;
        let depth = forth.layout.return_base.saturating_sub(registers.sp);
        let returns = target
            .bytes(u32::from(registers.sp) + 1, depth.into())
            .ok()?;
        Some((registers.pc, forth.data_stack(target, registers.x), returns))
    };
    let first = state(scratch.as_ref())?;
    traps.set(Owner::Tool, Access::Execute, first.0..first.0 + 1);
    while scratch.cycle() < end && !scratch.run(&traps, Limit::Cycle(end)).ok()?.is_empty() {
        if state(scratch.as_ref())? == first {
            return Some(());
        }
    }
    None
}

fn takes_a_key(target: &dyn Target, forth: &Forth, cycles: Cycle) -> Option<()> {
    let mut scratch = target.scratch().ok()?;
    scratch.apply(&Input::Console(b' ')).ok()?;
    scratch
        .run(&Traps::default(), Limit::Cycle(scratch.cycle() + cycles))
        .ok()?;
    (!scratch.console_receiving() && !forth.key_wait.pending(scratch.as_ref())).then_some(())
}

/// Whether it prints nothing, changes no variable and no pin, and does not come to `KEY`.
fn does_nothing(target: &dyn Target, forth: &Forth, cycles: Cycle) -> Option<()> {
    let (mut scratch, mut traps) = (target.scratch().ok()?, Traps::default());
    traps.alarms.pins = true;
    traps.alarms.resets = true;
    traps.set(
        Owner::Tool,
        Access::Write,
        forth.layout.user_ram..forth.layout.ram_top(target),
    );
    for &address in &forth.key_wait.addresses {
        traps.set(Owner::Tool, Access::Execute, address..address + 1);
    }
    let (end, most_work) = (scratch.cycle() + cycles, scratch.work() + MOST_WORK);
    while scratch.cycle() < end && scratch.work() < most_work {
        let events = scratch
            .run(&traps, Limit::Cycle(scratch.cycle() + SLICE))
            .ok()?;
        if events.iter().any(|event| *event != Event::Halted) || !scratch.take_output().is_empty() {
            return None;
        }
    }
    Some(())
}
