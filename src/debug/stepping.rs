//! Steps by Forth token. A step enters the user's words; it passes over the kernel's, over words
//! with inline operands, and over interrupts.

use std::ops::Range;
use std::sync::Arc;

use super::live::Stretch;
use super::symbols::{Function, Symbols};
use super::{Session, Stop};
use crate::forth::{Forth, Token};
use crate::target::{
    Access, Address, Call, CallKind, Cycle, Event, Limit, LineEnd, Owner, Target, TargetError,
    Traps,
};

/// How far a stop may be moved so that it falls on a token.
pub(super) const SETTLING: Cycle = 5000;

/// How many calls, and how many interrupts among them, are in progress. A board cannot tell.
#[derive(Clone, Copy, Default)]
struct Depth {
    calls: usize,
    interrupts: usize,
}

impl Depth {
    fn of(calls: &[Call]) -> Self {
        let interrupts = calls
            .iter()
            .filter(|call| matches!(call.kind, CallKind::Interrupt { .. }));
        Self {
            calls: calls.len(),
            interrupts: interrupts.count(),
        }
    }
}

/// The places where a step from one point may end, forwards or backwards.
pub(super) struct Landing {
    forth: Option<Arc<Forth>>,
    symbols: Arc<Symbols>,
    /// Innermost first.
    calls: Vec<Call>,
    depth: Depth,
    pc: Address,
    enters: bool,
}

impl Landing {
    pub fn here(session: &Session) -> Result<Self, TargetError> {
        let calls = session.target.calls().unwrap_or_default();
        Ok(Self {
            forth: session.known_forth().ok().cloned(),
            symbols: session.symbols(),
            depth: Depth::of(&calls),
            calls,
            pc: session.target.registers()?.pc,
            enters: true,
        })
    }

    /// The user's code: one span for RAM and one for flash, which also cover what lies between words.
    pub fn user_code(&self, target: &dyn Target) -> Vec<Range<Address>> {
        let in_ram = |function: &&Arc<Function>| target.chip().ram.contains(&function.range.start);
        let user = || {
            self.symbols
                .functions
                .iter()
                .filter(|function| !function.kernel && !function.is_data)
        };
        [true, false]
            .into_iter()
            .filter_map(|ram| {
                let mut functions = user().filter(|function| in_ram(function) == ram);
                let first = functions.next()?;
                Some(first.range.start..functions.next_back().unwrap_or(first).range.end)
            })
            .collect()
    }

    /// The functions in progress.
    pub fn frames(&self) -> impl Iterator<Item = Range<Address>> {
        let sites = self
            .calls
            .iter()
            .map(|call| call.return_address.saturating_sub(1));
        let around = |site| {
            self.symbols
                .function_at(site)
                .map_or(site.saturating_sub(3)..site + 1, |f| f.range.clone())
        };
        std::iter::once(self.pc).chain(sites).map(around)
    }

    /// The user's word that has a token at this address.
    pub fn user_word_at(&self, pc: Address) -> Option<&Arc<Function>> {
        let function = self
            .symbols
            .function_at(pc)
            .filter(|function| !function.kernel && !function.is_data)?;
        function
            .row_at(pc)
            .is_none_or(|row| row.address == pc)
            .then_some(function)
    }

    /// Whether a word of the user's is in progress.
    pub fn is_under_user_word(&self) -> bool {
        self.frames()
            .any(|frame| self.user_word_at(frame.start).is_some())
    }

    fn depth_of(target: &dyn Target) -> Depth {
        Depth::of(&target.calls().unwrap_or_default())
    }

    pub fn is_in_newer_interrupt(&self, target: &dyn Target) -> bool {
        Self::depth_of(target).interrupts > self.depth.interrupts
    }

    /// Whether the target, which has come to a trap at `pc`, may stop there.
    pub fn accepts(&self, target: &dyn Target, pc: Address) -> bool {
        let depth = Self::depth_of(target);
        let enterable = |word: &Arc<Function>| {
            self.forth
                .as_ref()
                .is_none_or(|forth| !forth.takes_operands(target, word.range.start))
        };
        let is_user = self
            .symbols
            .function_at(pc)
            .is_some_and(|function| !function.kernel);
        let word = self.user_word_at(pc);
        depth.interrupts <= self.depth.interrupts
            && (depth.calls <= self.depth.calls && (word.is_some() || !is_user)
                || self.enters && word.is_some_and(enterable))
    }

    /// As [`Self::accepts`], for a step backwards. A word that has popped its return address is
    /// as deep as its caller, so the system's code must also be the frame that has this depth.
    pub fn accepts_going_back(&self, target: &dyn Target, pc: Address) -> bool {
        let is_that_frame = || {
            let returned = self
                .depth
                .calls
                .saturating_sub(Self::depth_of(target).calls);
            self.frames()
                .nth(returned)
                .is_some_and(|frame| frame.contains(&pc))
        };
        self.accepts(target, pc) && (self.user_word_at(pc).is_some() || is_that_frame())
    }

    /// Whether the frame that the step began in has been thrown away, as by `QUIT` or a reset.
    fn is_lost(&self, target: &dyn Target) -> bool {
        let (Some(call), Some(calls)) = (self.calls.first(), target.calls()) else {
            return target.key_wait() == Some(LineEnd::Failed);
        };
        !calls
            .iter()
            .any(|other| (other.sp, other.callee) == (call.sp, call.callee))
    }
}

pub(super) struct Step {
    landing: Landing,
    /// The step is not over while the PC is in here.
    within: Range<Address>,
    /// Range stepping takes another step from here.
    repeat: Range<Address>,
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

    pub(super) fn begin_step(
        &mut self,
        range: Option<Range<Address>>,
    ) -> Result<Step, TargetError> {
        let landing = Landing::here(self)?;
        let pc = landing.pc;
        let forth = landing.forth.as_ref().filter(|_| self.steps_by_token());
        let token = forth.and_then(|forth| forth.token_at(self.target(), pc));
        let repeat = range.unwrap_or_default();
        let mut step = Step {
            landing,
            within: 0..0,
            repeat,
            phase: Phase::Instructions,
        };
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

    pub(super) fn step_is_done(
        &mut self,
        step: &mut Step,
        stretch: &Stretch,
    ) -> Result<bool, TargetError> {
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
                self.typist.is_waiting() && landing.is_lost(target)
            }
        };
        if done && step.repeat.contains(&pc) {
            self.traps.clear(Owner::Step);
            *step = self.begin_step(Some(step.repeat.clone()))?;
            return Ok(false);
        }
        Ok(done)
    }

    /// Runs on to the user's next token if that is near; or else, if `or_return`, out of the
    /// kernel word in progress. Gives the fault that comes on the way, if one does.
    pub(super) fn settle(&mut self, or_return: bool) -> Result<Option<Stop>, TargetError> {
        if !self.target.abilities().replay {
            return self.settle_board(or_return).map(|()| None);
        }
        let Some(end) = self.settling_point(or_return)? else {
            return Ok(None);
        };
        while self.target.cycle() < end {
            let stretch = self.stretch(Limit::Cycle(end))?;
            if stretch.faulted {
                return Ok(Some(Stop::Fault));
            }
            if stretch.events.contains(&Event::Halted) || self.breakpoint_hit(&stretch.events) {
                break;
            }
        }
        Ok(None)
    }

    /// A board cannot look ahead: it takes single steps, up to a sleep at most.
    fn settle_board(&mut self, or_return: bool) -> Result<(), TargetError> {
        const WFI: u8 = 0x8F;
        if !self.steps_by_token() || !self.target.abilities().control {
            return Ok(());
        }
        let (landing, start) = (Landing::here(self)?, self.target.registers()?);
        let is_users = |pc| {
            landing
                .symbols
                .function_at(pc)
                .is_some_and(|function| !function.kernel)
        };
        let in_user_word = self
            .running_context()
            .frames
            .iter()
            .any(|frame| is_users(frame.pc));
        for _ in 0..SETTLING / 2 {
            let now = self.target.registers()?;
            let is_there = match in_user_word {
                true => landing.user_word_at(now.pc).is_some(),
                false => !or_return || now.sp > start.sp,
            };
            if is_there || self.target.byte(now.pc) == Ok(WFI) {
                break;
            }
            let stretch = self.stretch(Limit::Instruction)?;
            if self.breakpoint_hit(&stretch.events) {
                break;
            }
        }
        Ok(())
    }

    /// Looks ahead on a scratch copy.
    fn settling_point(&self, or_return: bool) -> Result<Option<Cycle>, TargetError> {
        if !self.steps_by_token() {
            return Ok(None);
        }
        let landing = Landing::here(self)?;
        if landing.user_word_at(landing.pc).is_some() {
            return Ok(None);
        }
        let caller = landing
            .calls
            .first()
            .map(|call| call.return_address)
            .filter(|_| or_return);
        let mut traps = Traps::default();
        for span in landing
            .user_code(self.target())
            .into_iter()
            .chain(caller.map(|caller| caller..caller + 1))
        {
            traps.set(Owner::Step, Access::Execute, span);
        }
        let in_user_word = landing.is_under_user_word();
        let mut scratch = self.target.scratch()?;
        let (end, mut returned) = (scratch.cycle() + SETTLING, None);
        while scratch.cycle() < end && scratch.run(&traps, Limit::Cycle(end))? == [Event::Arrived] {
            let pc = scratch.registers()?.pc;
            if in_user_word
                && landing.user_word_at(pc).is_some()
                && landing.accepts(scratch.as_ref(), pc)
            {
                return Ok(Some(scratch.cycle()));
            }
            if Some(pc) == caller {
                returned.get_or_insert(scratch.cycle());
            }
        }
        Ok(returned)
    }
}
