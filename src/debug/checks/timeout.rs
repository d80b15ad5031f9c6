//! Where a target that will not finish is looping, seen by running a copy of it a little further.

use std::collections::BTreeMap;

use forthscope_arch::Index;

use super::{Fault, Kind};
use crate::chip::PERIPHERAL_REGISTERS;
use crate::debug::Session;
use crate::debug::backtrace::Place;
use crate::forth::unwind::{Context, Homes, Program};
use crate::target::{Access, Address, CallKind, Cycle, Event, Limit, Owner, Target, Traps};

/// Enough for several turns of any loop that waits for something.
const STEPS: usize = 20_000;
/// A loop that reads a byte less often than this is not waiting for it.
const POLLS: usize = 3;
/// Four seconds at 16 MHz, and a stop for each tick of a millisecond timer in them.
const WATCH_CYCLES: Cycle = 64_000_000;
const WATCH_STOPS: usize = 4_000;

/// What one flow of control did for a while.
#[derive(Default)]
struct Sample {
    /// At its shallowest, which is in the word that loops.
    context: Option<Context>,
    reads: BTreeMap<Address, usize>,
    writes: Vec<Address>,
    prints: bool,
    sleeps: bool,
}

impl Sample {
    /// Of the console; or else of the handler or the task that keeps it from running.
    fn take(program: Program, homes: &Homes, of_running: bool) -> Option<Self> {
        let mut copy = program.target.scratch().ok()?;
        let home = |program: Program, sp| homes.running(program, sp).id;
        let (mut sample, traps) = (Self::default(), Traps::default());
        let running = home(program, copy.registers().ok()?.sp);
        let own = if of_running {
            running
        } else {
            homes.console.id
        };
        copy.take_output();
        for _ in 0..STEPS {
            let program = Program {
                target: copy.as_ref(),
                ..program
            };
            let now = copy.registers().ok()?;
            if own == home(program, now.sp) && (of_running || !is_interrupted(copy.as_ref())) {
                if sample
                    .context
                    .as_ref()
                    .is_none_or(|known| known.registers.sp < now.sp)
                {
                    sample.context = Some(program.context_with(homes, now));
                }
                sample.sleeps |= copy.is_asleep();
                sample.note_accesses(program);
            }
            copy.run(&traps, Limit::Instruction).ok()?;
        }
        let is_register = |address: &Address| PERIPHERAL_REGISTERS.contains(address);
        if sample.context.is_some() && !sample.polled().iter().any(is_register) {
            sample.watch_registers(copy.as_mut(), |copy| {
                let sp = copy.registers().unwrap_or_default().sp;
                own == home(
                    Program {
                        target: copy,
                        ..program
                    },
                    sp,
                ) && (of_running || !is_interrupted(copy))
            });
        }
        sample.prints = !copy.take_output().is_empty();
        sample.context.is_some().then_some(sample)
    }

    fn note_accesses(&mut self, program: Program) -> Option<()> {
        let now = program
            .target
            .registers()
            .ok()
            .filter(|_| !program.target.is_asleep())?;
        for used in program.instruction(now.pc)?.memory_uses() {
            let address = used
                .operand
                .effective_address(&now, |at| program.target.byte(at).ok())?;
            let on_return_stack = matches!(used.operand, forthscope_arch::Operand::Memory(_, mode) if mode.index == Some(Index::Sp));
            if used.writes && !self.writes.contains(&address) {
                self.writes.push(address);
            } else if used.reads && !on_return_stack {
                *self.reads.entry(address).or_default() += 1;
            }
        }
        Some(())
    }

    /// For a loop that waits long between two looks at its register.
    fn watch_registers(&mut self, copy: &mut dyn Target, is_own: impl Fn(&dyn Target) -> bool) {
        let mut traps = Traps::default();
        for access in [Access::Read, Access::Write] {
            traps.set(Owner::Tool, access, PERIPHERAL_REGISTERS);
        }
        let end = copy.cycle().saturating_add(WATCH_CYCLES);
        for _ in 0..WATCH_STOPS {
            let events = copy.run(&traps, Limit::Cycle(end)).unwrap_or_default();
            for event in events.into_iter().filter(|_| is_own(copy)) {
                match event {
                    Event::Accessed {
                        access: Access::Read,
                        address,
                        ..
                    } => *self.reads.entry(address).or_default() += 1,
                    Event::Accessed { address, .. } if !self.writes.contains(&address) => {
                        self.writes.push(address)
                    }
                    _ => {}
                }
            }
            if copy.cycle() >= end {
                break;
            }
        }
    }

    /// The addresses that it reads again and again and never writes, the most read first.
    fn polled(&self) -> Vec<Address> {
        let mut reads: Vec<_> = (self.reads.iter())
            .filter(|&(address, &count)| count >= POLLS && !self.writes.contains(address))
            .collect();
        reads.sort_by_key(|&(_, &count)| std::cmp::Reverse(count));
        reads.into_iter().map(|(&address, _)| address).collect()
    }
}

fn is_interrupted(target: &dyn Target) -> bool {
    let calls = target.calls().unwrap_or_default();
    (calls.iter()).any(|call| matches!(call.kind, CallKind::Interrupt { .. }))
}

impl Session {
    /// Says where the target is looping, for a line that has run out of time.
    pub fn timeout_fault(&self) -> Fault {
        let symbols = self.symbols();
        let program = self.program(&symbols);
        let homes = Homes::find(program);
        let sample = [false, true]
            .into_iter()
            .find_map(|of_running| Sample::take(program, &homes, of_running));
        let mut sample = sample.unwrap_or_default();
        let context = sample
            .context
            .take()
            .unwrap_or_else(|| self.running_context());
        let backtrace = self.backtrace(&context);

        let is_users = |place: &&Place| !program.is_system(place.address);
        let place = backtrace.iter().find(is_users).or(backtrace.first());
        let doing = if sample.sleeps {
            "waiting for an interrupt"
        } else {
            "looping"
        };
        let mut explanation = format!("the time ran out with the target {doing}");
        explanation.extend(place.map(|place| format!(" in {place}")));
        if context.id != homes.console.id {
            explanation += &format!(" ({})", context.name);
        }
        let polled = sample.polled();
        let chip = self.target.chip();
        let registers = polled.iter().filter_map(|&address| {
            let name = chip.register_name(address)?;
            // Printing polls the UART, and gets its answer.
            let served = sample.prints && name.starts_with("UART");
            let value = self.target.byte(address).ok().filter(|_| !served)?;
            Some(format!("{name} (${address:04X}), which reads ${value:02X}"))
        });
        let variables = polled.iter().filter_map(|&address| {
            let variable = symbols
                .variable_at(address)
                .filter(|variable| !variable.kernel)?;
            let is_scalar = variable.range().len() <= 4
                && sample
                    .writes
                    .iter()
                    .all(|at| !variable.range().contains(at));
            is_scalar.then(|| format!("the variable {}", crate::text::escape(&variable.name)))
        });
        if let Some(what) = registers.chain(variables).next() {
            explanation += &format!(", polling {what}");
        }
        Fault {
            kind: Kind::Timeout,
            explanation,
            context: context.name,
            backtrace,
        }
    }
}
