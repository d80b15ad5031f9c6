//! Interrupts that nothing handles, handlers that leave their stack changed, and resets.

use std::ops::Range;

use super::scene::Finding;
use super::{Kind, Patrol};
use crate::forth::unwind::{Program, in_handler};
use crate::forth::{self, Word};
use crate::target::{Access, Address, CallKind, Cycle, ResetCause};
use crate::text::escape;

const VECTORS: u8 = 32;
/// A handler of more vectors than this is the system's default.
const MOST_SHARED: usize = 16;
const IRET: u8 = 0x80;
/// A handler may need a few turns to serve its request, as when it fills a UART.
const STORM_ENTRIES: u32 = 200;
/// Entries further apart than this are not one storm.
const STORM_GAP: Cycle = 2_000_000;

/// Entries in a row of one handler whose request has never dropped.
#[derive(Clone, Default)]
pub struct Storm {
    vector: u8,
    entries: u32,
    /// Where the interrupted code stands.
    stalled: Address,
    last: Cycle,
}

/// The `IRET` instructions of a word.
pub fn returns_of(program: Program, word: &Word) -> Vec<Address> {
    let is_iret = |&address: &Address| program.target.byte(address) == Ok(IRET);
    if !matches!(word.kind, forth::Kind::Interrupt { .. })
        && !is_iret(&word.code.end.saturating_sub(1))
    {
        return Vec::new();
    }
    let tokens = program.tokens(word);
    tokens
        .iter()
        .map(|token| token.address)
        .filter(is_iret)
        .collect()
}

impl Patrol<'_> {
    /// Where handlers begin and end.
    pub(super) fn door_traps(&mut self) -> Vec<(Access, Range<Address>)> {
        let mut doors = Vec::from_iter(self.default_handler());
        let missing = (2..VECTORS).filter(|&vector| !self.bare_program().has_vector(vector));
        doors.extend(missing.filter_map(|vector| self.bare_program().handler(vector)));
        if let Some(survey) = &self.checks.survey {
            doors.extend(survey.context_words.into_iter().flat_map(<[_; 2]>::from));
            if self.checks.wants(Kind::UnbalancedInterrupt) {
                doors.extend(&survey.interrupt_returns);
            }
        }
        doors.extend(
            self.homes()
                .background
                .iter()
                .flat_map(|task| [task.call.start, task.call.end]),
        );
        doors
            .into_iter()
            .map(|door| (Access::Execute, door..door + 1))
            .collect()
    }

    fn default_handler(&self) -> Option<Address> {
        let program = self.bare_program();
        let handlers = (1..VECTORS).filter_map(|vector| program.handler(vector));
        let handlers: Vec<_> = handlers
            .filter(|&handler| program.in_kernel(handler))
            .collect();
        let is_shared = |handler: &Address| {
            handlers.iter().filter(|&other| other == handler).count() > MOST_SHARED
        };
        handlers.iter().copied().find(is_shared)
    }

    /// An interrupt has been entered, and its handler is under a trap.
    pub(super) fn entered(&mut self, vector: u8) -> Option<Finding> {
        let pc = self.registers().pc;
        let problem = match pc {
            0 => "its vector is empty",
            _ if !self.bare_program().has_vector(vector) => "the image has no vector for it",
            _ if Some(pc) == self.default_handler() => {
                "its vector still holds the system's default"
            }
            _ => return None,
        };
        let scene = self.scene();
        let name = scene.program().interrupt_name(vector);
        let irq = vector.saturating_sub(2);
        let text = format!("the {name} (IRQ {irq}) is taken, but {problem}");
        scene.find(Kind::UnhandledInterrupt, scene.context_now(), text)
    }

    pub(super) fn reentered(&mut self, vector: u8) -> Option<Finding> {
        let (now, calls) = (self.target.cycle(), self.target.calls()?);
        let stalled = calls.first()?.return_address;
        let is_same = |call: &&crate::target::Call| call.kind == CallKind::Interrupt { vector };
        // One that unmasks interrupts is entered again within itself, until the stack is full.
        let nested = calls.iter().filter(is_same).count() > 3;
        let storm = &mut self.checks.storm;
        let goes_on = (storm.vector, storm.stalled) == (vector, stalled)
            && now.saturating_sub(storm.last) < STORM_GAP;
        let entries = if goes_on {
            storm.entries.saturating_add(1)
        } else {
            1
        };
        *storm = Storm {
            vector,
            entries,
            stalled,
            last: now,
        };
        if entries < STORM_ENTRIES && !nested {
            return None;
        }
        let scene = self.scene();
        let name = scene.program().interrupt_name(vector);
        let cause = match scene.program().in_kernel(self.registers().pc) {
            true => "its vector still holds the system's default, which",
            false => "its handler",
        };
        let text =
            format!("the {name} is entered again and again, because {cause} never clears its flag");
        scene.find(Kind::UnhandledInterrupt, scene.context_now(), text)
    }

    /// A handler may have been left by `ABORT`, or by a reset.
    pub(super) fn leave_finished_handlers(&mut self) {
        if !self.checks.handler_stacks.is_empty() && !in_handler(self.registers().cc) {
            self.checks.handler_stacks.clear();
            self.checks.outdated = true;
        }
    }

    /// Control is at code that may begin or end a handler's use of a data stack.
    pub(super) fn passed_door(&mut self, pc: Address) -> Option<Finding> {
        let (homes, now) = (self.homes(), self.registers());
        let survey = self.checks.survey.clone();
        let words = survey.as_ref().and_then(|survey| survey.context_words);
        let background = homes
            .background
            .iter()
            .map(|task| (task.call.start, task.call.end, &task.data));
        let handlers = words
            .zip(homes.interrupts.as_ref())
            .map(|((enter, leave), data)| (enter, leave, data));
        let own = background
            .chain(handlers)
            .find(|&(enter, leave, _)| pc == enter || pc == leave);
        let expected = match own {
            _ if !in_handler(now.cc) => return None,
            Some((enter, _, data)) => {
                self.checks.outdated = true;
                if pc == enter {
                    self.checks.handler_stacks.push(data.clone());
                    return None;
                }
                self.checks.handler_stacks.pop()?.end
            }
            None if survey?.interrupt_returns.contains(&pc) => {
                let call = *self.target.calls()?.first()?;
                let is_interrupt =
                    matches!(call.kind, CallKind::Interrupt { .. }) && call.sp == now.sp;
                // Machine code may use X as it likes, for `IRET` restores it.
                let keeps_stack = || self.bare_program().keeps_data_stack(call.callee, pc);
                (is_interrupt && call.x != now.x && keeps_stack()).then_some(call.x)?
            }
            None => return None,
        };
        let cells = usize::from(now.x.abs_diff(expected)).div_ceil(2);
        if cells == 0 {
            return None;
        }
        let plural = if cells == 1 { "" } else { "s" };
        let change = if now.x < expected { "more" } else { "fewer" };
        let scene = self.scene();
        let context = scene.context_now();
        let who = match homes.background.as_ref().filter(|task| task.call.end == pc) {
            Some(task) => {
                let entry = scene.program().target.cell(task.cell).unwrap_or(0);
                let word = scene.program().word_at(entry.into());
                let name = word.map(|word| format!(", {},", escape(&word.name)));
                format!("the background task{} ends", name.unwrap_or_default())
            }
            None => "an interrupt handler returns".into(),
        };
        let text = format!(
            "{who} with {cells} cell{plural} {change} on the data stack than it began with"
        );
        scene.find(Kind::UnbalancedInterrupt, context, text)
    }

    pub(super) fn resetting(&mut self, cause: ResetCause) -> Option<Finding> {
        let pc = self.registers().pc;
        let (kind, text) = match cause {
            // Outside Forth, it is the usual way to restart.
            ResetCause::Software if self.forth.is_none() => return None,
            ResetCause::Software => {
                let scene = self.scene();
                scene.is_users_store(&scene.context_now()).then_some(())?;
                (
                    Kind::Watchdog,
                    "a write to WWDG_CR sets off the window watchdog, which resets the chip".into(),
                )
            }
            ResetCause::IllegalOpcode => {
                let byte = |offset| self.target.byte(pc + offset).unwrap_or(0);
                let is_prefix = matches!(byte(0), 0x72 | 0x90..=0x92);
                let second = if is_prefix {
                    format!(" ${:02X}", byte(1))
                } else {
                    String::new()
                };
                let text = format!(
                    "${:02X}{second} at ${pc:04X} is no instruction, and resets the chip",
                    byte(0)
                );
                (Kind::IllegalOpcode, text)
            }
            ResetCause::IndependentWatchdog => (
                Kind::Watchdog,
                "the independent watchdog was not refreshed in time, and resets the chip".into(),
            ),
            ResetCause::WindowWatchdog => (
                Kind::Watchdog,
                "the window watchdog was refreshed too late or too early, and resets the chip"
                    .into(),
            ),
        };
        let scene = self.scene();
        let context = scene.context_now();
        if scene.is_restarting(&context) {
            return None;
        }
        scene.find(kind, context, text)
    }
}
