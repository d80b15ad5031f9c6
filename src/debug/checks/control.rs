//! Control that goes astray: by a return, or into something that is not code.

use std::ops::Range;

use forthscope_arch::{ADDRESS_MASK, Flow, Mnemonic, vector_address};

use super::scene::{Finding, Scene, entered_vector, registers_after};
use super::survey::merged;
use super::{Kind, Patrol};
use crate::forth::unwind::{Context, Frame, Role};
use crate::forth::{Meaning, Token};
use crate::target::{Access, Address, Registers};

/// No code holds this many zero bytes in a row.
const ERASED_RUN: usize = 16;

impl Patrol<'_> {
    /// On everything that is not known to be code.
    pub(super) fn execute_traps(&mut self) -> Vec<(Access, Range<Address>)> {
        let wanted = [Kind::BadExecute, Kind::BadReturn, Kind::UnhandledInterrupt];
        let mut code = match self.forth {
            // The first run of a word is also what tells the other checks of it.
            Some(_) if !Kind::CHECKS.into_iter().any(|kind| self.checks.wants(kind)) => {
                return Vec::new();
            }
            Some(forth) => {
                let kernel = vector_address(0)..forth.layout.kernel.end;
                vec![kernel]
            }
            None if !wanted.into_iter().any(|kind| self.checks.wants(kind)) => return Vec::new(),
            None => self.programmed_flash(),
        };
        code.extend(
            self.checks
                .survey
                .iter()
                .flat_map(|survey| survey.code.iter().cloned()),
        );
        code.extend_from_slice(&self.checks.routines);
        let mut start = 0;
        let mut spans = Vec::new();
        for range in merged(code) {
            spans.push((Access::Execute, start..range.start));
            start = range.end;
        }
        spans.push((Access::Execute, start..ADDRESS_MASK + 1));
        spans
    }

    fn programmed_flash(&self) -> Vec<Range<Address>> {
        let flash = &self.target.chip().flash;
        let bytes = self
            .target
            .bytes(flash.start, flash.len())
            .unwrap_or_default();
        let rows = bytes
            .chunks(ERASED_RUN)
            .zip((flash.start..).step_by(ERASED_RUN));
        let used = rows.filter(|(row, _)| row.iter().any(|&byte| byte != 0));
        merged(
            used.map(|(_, start)| start..start + ERASED_RUN as Address)
                .collect(),
        )
    }

    pub(super) fn arrived(&mut self) -> Option<Finding> {
        let pc = self.registers().pc;
        if !self.is_trapped(Access::Execute, pc) {
            return None;
        }
        let vector = entered_vector(self.target);
        if let Some(finding) = vector.and_then(|vector| self.entered(vector)) {
            return Some(finding);
        }
        let Some(what) = self.not_code(pc) else {
            return self.passed_door(pc);
        };
        let scene = self.scene();
        let (program, context) = (scene.program(), scene.context_now());
        let how = match (vector, context.frames[0].entry) {
            (Some(vector), _) => format!(
                "the vector of the {} leads to",
                program.interrupt_name(vector)
            ),
            (None, Some(entry)) if entry == pc => "a call goes to".into(),
            (None, Some(entry)) if program.dispatches(entry) => {
                "a token is executed that points to".into()
            }
            _ => "control has reached".into(),
        };
        if !self.checks.wants(Kind::BadExecute) {
            self.permit(pc..pc + ERASED_RUN as Address * 16);
        }
        scene.find(
            Kind::BadExecute,
            context,
            format!("{how} ${pc:04X}, which is {what}"),
        )
    }

    fn permit(&mut self, routine: Range<Address>) {
        self.checks.routines.push(routine);
        self.checks.routines = merged(std::mem::take(&mut self.checks.routines));
        self.checks.outdated = true;
    }

    /// What is at an address, unless it is code.
    fn not_code(&mut self, address: Address) -> Option<String> {
        let is_known = |code: &[Range<Address>]| code.iter().any(|range| range.contains(&address));
        if !self.is_trapped(Access::Execute, address)
            || self.bare_program().in_kernel(address)
            || is_known(&self.checks.routines)
        {
            return None;
        }
        // A handler with no header is found by its vector, and setting that changes no stamp.
        if is_known(&self.survey().code)
            || self.entered_interrupt() && is_known(&self.survey_again().code)
        {
            return None;
        }
        match self.scene().routine_at(address) {
            Ok(routine) => self.permit(routine),
            Err(what) => return Some(what),
        }
        None
    }

    /// The return at `pc` has gone where no call meant it to.
    pub(super) fn returned(&mut self, pc: Address) -> Option<Finding> {
        let after = registers_after(self.target);
        let what = self.not_code(after.pc);
        let program = self.bare_program();
        let is_systems = program.in_kernel(pc)
            && (program.in_kernel(after.pc) || program.call_before(after.pc).is_some());
        let skips_literal = || {
            let trap = after
                .pc
                .checked_sub(3)
                .and_then(|at| program.instruction(at));
            let call = after
                .pc
                .checked_sub(5)
                .and_then(|at| program.step(at)?.token);
            trap.is_some_and(|trap| trap.flow() == Flow::Trap) && program.in_kernel(pc)
                || call.is_some_and(|call| call.inline && call.end() == after.pc)
        };
        if what.is_none() && (self.forth.is_none() || is_systems || skips_literal()) {
            self.traps.landings.insert(after.pc);
            return self
                .passed_door(after.pc)
                .filter(|_| !self.entered_interrupt());
        }

        let scene = self.scene();
        let program = scene.program();
        let instruction = program.instruction(pc)?;
        let sp = after
            .sp
            .wrapping_add_signed(-instruction.stack_change()? as i16);
        let before = Registers { pc, sp, ..after };
        let context = program.context_with(&scene.homes, before);
        if program.in_kernel(pc) && scene.is_restarting(&context) {
            self.checks.mute(&Kind::CHECKS);
            return None;
        }
        let mut slots = context.frames.iter().flat_map(|frame| &frame.slots);
        let popped = slots.find(|slot| {
            slot.address == sp.wrapping_add(1) && instruction.mnemonic == Mnemonic::Ret
        });
        let role = popped.map(|slot| slot.role);
        let leaves_loop = matches!(role, Some(Role::Counter | Role::Limit));
        if what.is_none() && !leaves_loop && scene.is_landing(after.pc, pc) {
            self.traps.landings.insert(after.pc);
            return None;
        }
        let (to, console) = (after.pc, &scene.homes.console);
        let is_past_base = (context.id, context.frames.len()) == (console.id, 1)
            && scene.forth.is_some()
            && !console.returns.contains(&sp.wrapping_add(2));
        let text = match role {
            _ if instruction.mnemonic == Mnemonic::Iret => {
                format!(
                    "an interrupt handler returns to ${to:04X}: it has changed its return stack"
                )
            }
            _ if is_past_base => {
                "a word returns with the return stack empty: `R>` has taken too much".into()
            }
            Some(Role::Counter | Role::Limit) => {
                format!(
                    "a word is left from inside a loop, and returns to the loop's counter, {}",
                    to as i16
                )
            }
            Some(Role::Saved) => format!(
                "a word returns to ${to:04X}, a value that `>R` or a loop has left on the return stack"
            ),
            _ => {
                let what = what.unwrap_or_else(|| "no return address".into());
                format!("a return goes to ${to:04X}, which is {what}")
            }
        };
        if !self.entered_interrupt() {
            self.checks.bad_return = Some((self.target.cycle(), before));
        }
        scene.find(Kind::BadReturn, with_lost_caller(&scene, context), text)
    }
}

/// `EXIT` may be a call that drops its own return address.
fn with_lost_caller(scene: &Scene, mut context: Context) -> Context {
    let program = scene.program();
    let first = &context.frames[0];
    if let Some(call) = first
        .entry
        .and_then(|entry| program.call_of(entry, first.site, &[context.registers.y]))
    {
        let entry = context.frames[0].entry.take();
        context.frames.insert(
            1,
            Frame {
                entry,
                ..Frame::at(call.address)
            },
        );
    }
    context
}

impl Scene<'_> {
    /// Whether the return at `from` may go here: to a word, after a call, or past its operands.
    fn is_landing(&self, address: Address, from: Address) -> bool {
        let program = self.program();
        let Some(word) = program.word_at(address) else {
            return self.header_at(address).is_none();
        };
        let tokens = program.tokens(word);
        let holds_string = |token: &Token| {
            matches!(token.meaning, Meaning::Text { .. })
                && (token.address + 1..token.end()).contains(&address)
        };
        if tokens.iter().any(holds_string) {
            return false;
        }
        let follows_call = |token: &Token| token.callee.is_some() && token.end() == address;
        let starts_token = tokens.iter().any(|token| token.address == address);
        // Operands of a kind that is not understood leave the rest of their word misread.
        let misread = !word.kernel
            && program
                .user_word_at(from)
                .is_some_and(|word| program.takes_return_address(word));
        address == word.code.start
            || tokens.iter().any(follows_call)
            || program.call_before(address).is_some()
            || starts_token && !word.kernel
            || misread
    }
}
