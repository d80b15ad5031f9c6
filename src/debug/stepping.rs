//! Steps by Forth token. A step enters the user's words; it passes over the kernel's, over words
//! with inline operands, and over interrupts.

use std::ops::Range;

use super::landing::Landing;
use super::live::Stretch;
use super::{Session, Stop};
use crate::forth::Token;
use crate::target::{Access, Address, Call, Cycle, Event, Owner, TargetError};

pub(super) struct Step {
    landing: Landing,
    /// The step is not over while the PC is in here.
    within: Range<Address>,
    /// Range stepping takes another step from here.
    repeat: Range<Address>,
    /// The entries of words that are not entered from there.
    passed: Vec<Address>,
    /// When the one that is now running was entered.
    pub passing_since: Option<Cycle>,
    phase: Phase,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Instructions,
    /// An interrupt came between instructions, and the step waits for its return.
    Interrupted,
    /// The target runs to the step's traps.
    Running,
}

impl Step {
    pub fn is_single(&self) -> bool {
        self.phase == Phase::Instructions
    }
}

impl Session {
    pub(super) fn steps_by_token(&self) -> bool {
        self.forth.is_ok() && !self.machine_stepping
    }

    /// Whether the target stands in the system's wait for a key, where no token is worth a step.
    pub(super) fn is_at_key_wait(&self, landing: &Landing) -> bool {
        self.steps_by_token()
            && self.target.abilities().replay
            && !self.history.in_past()
            && self.typist.is_waiting()
            && landing.is_in_system()
    }

    pub(super) fn begin_step(
        &mut self,
        repeat: Range<Address>,
        passed: Vec<Address>,
    ) -> Result<Step, TargetError> {
        let landing = Landing::here(self)?;
        let pc = landing.pc;
        let forth = landing.forth.as_ref().filter(|_| self.steps_by_token());
        let token = forth.and_then(|forth| forth.token_at(self.target(), pc));
        let mut step = Step {
            landing,
            within: 0..0,
            repeat,
            passed,
            passing_since: None,
            phase: Phase::Instructions,
        };
        if !step.repeat.is_empty() && self.is_at_key_wait(&step.landing) {
            step.landing.users_only = true;
            step.phase = Phase::Running;
            for span in step.landing.user_code(self.target()) {
                self.traps.set(Owner::Step, Access::Execute, span);
            }
            return Ok(step);
        }
        let Some(token) = token else { return Ok(step) };
        step.within = pc + 1..token.end();
        if step.repeat.contains(&pc) && self.target.abilities().replay {
            step.within = step.repeat.clone();
        } else if token.callee.is_none() {
            return Ok(step);
        } else {
            step.landing.enters = !token.inline;
        }
        step.phase = Phase::Running;
        self.set_step_traps(&step, &token);
        Ok(step)
    }

    fn set_step_traps(&mut self, step: &Step, token: &Token) {
        let landing = &step.landing;
        let mut points = token.successors();
        let mut spans = Vec::new();
        if self.target.abilities().replay {
            points.extend(landing.calls.iter().map(|call| call.return_address));
            points.extend(landing.forth.iter().flat_map(|forth| &forth.aborts));
            spans.extend(
                landing
                    .user_code(self.target())
                    .into_iter()
                    .chain(landing.frames().take(1)),
            );
        } else {
            points.extend(
                token
                    .callee
                    .filter(|&callee| !token.inline && landing.user_word_at(callee).is_some()),
            );
            if token.successors().is_empty() {
                points.extend(self.running_context().frames.get(1).map(|caller| caller.pc));
            }
        }
        points.sort_unstable();
        points.dedup();
        for span in spans
            .into_iter()
            .chain(points.into_iter().map(|point| point..point + 1))
        {
            let parts = [
                span.start..span.end.min(step.within.start),
                span.start.max(step.within.end)..span.end,
            ];
            for part in parts.into_iter().filter(|part| !part.is_empty()) {
                self.traps.set(Owner::Step, Access::Execute, part);
            }
        }
    }

    /// The stop that ends the step, if it is over.
    pub(super) fn step_end(
        &mut self,
        step: &mut Step,
        stretch: &Stretch,
    ) -> Result<Option<Stop>, TargetError> {
        if self.step_is_done(step, stretch)? {
            return Ok(Some(Stop::Stepped));
        }
        // Only the user's own `KEY` is worth waiting for.
        let is_stuck = step.phase == Phase::Running
            && self.target.abilities().replay
            && !self.history.in_past()
            && self.typist.is_waiting()
            && !self.typist.has_work()
            && (step.landing.users_only || !step.landing.is_under_user_word());
        if is_stuck {
            self.notify("The target waits for a key: type at its console, or use 'monitor send'.");
        }
        Ok(is_stuck.then_some(Stop::LineFinished))
    }

    fn step_is_done(&mut self, step: &mut Step, stretch: &Stretch) -> Result<bool, TargetError> {
        let pc = self.target.registers()?.pc;
        let (landing, target) = (&step.landing, self.target.as_ref());
        let trapped = stretch.events.contains(&Event::Arrived)
            && self.traps.holds(Owner::Step, Access::Execute, pc);
        let done = match step.phase {
            Phase::Instructions
                if !self.machine_stepping && landing.is_in_newer_interrupt(target) =>
            {
                let back = target
                    .calls()
                    .and_then(|calls| Some(calls.first()?.return_address))
                    .unwrap_or(pc);
                self.traps.set(Owner::Step, Access::Execute, back..back + 1);
                step.phase = Phase::Interrupted;
                false
            }
            Phase::Instructions => !step.within.contains(&pc),
            Phase::Interrupted if trapped && !landing.is_in_newer_interrupt(target) => {
                self.traps.clear(Owner::Step);
                step.phase = Phase::Instructions;
                !step.within.contains(&pc)
            }
            Phase::Running if trapped => {
                landing.accepts(target, pc)
                    || landing.forth.iter().any(|forth| forth.aborts.contains(&pc))
            }
            Phase::Interrupted | Phase::Running => {
                !landing.users_only && self.typist.is_waiting() && landing.is_lost(target)
            }
        };
        if done && step.repeat.contains(&pc) {
            self.traps.clear(Owner::Step);
            *step = self.begin_step(step.repeat.clone(), std::mem::take(&mut step.passed))?;
            return Ok(false);
        }
        Ok(done && !self.pass_call(step, pc))
    }

    /// Lets a word that has just been entered run to its end, if it is one to pass.
    fn pass_call(&mut self, step: &mut Step, pc: Address) -> bool {
        let is_from_range = |calls: Vec<Call>| {
            calls.first().is_some_and(|call| {
                call.callee == pc && step.repeat.contains(&call.return_address.wrapping_sub(1))
            })
        };
        let may_pass = step.phase == Phase::Running && self.steps_by_token() && self.has_history();
        if !may_pass
            || !step.passed.contains(&pc)
            || !self.target.calls().is_some_and(is_from_range)
        {
            return false;
        }
        step.passing_since = Some(self.target.cycle());
        let landing = &mut step.landing;
        landing.enters = false;
        self.traps.clear(Owner::Step);
        let returns = landing.calls.iter().map(|call| &call.return_address);
        let exits = returns.chain(landing.forth.iter().flat_map(|forth| &forth.aborts));
        for span in exits
            .map(|&exit| exit..exit + 1)
            .chain(landing.frames().take(1))
        {
            self.traps.set(Owner::Step, Access::Execute, span);
        }
        true
    }
}
