//! Moving a stop that falls in the kernel on to the user's next token.

use super::landing::Landing;
use super::{Session, Stop};
use crate::target::{Access, Cycle, Event, Limit, Owner, TargetError, Traps};

/// How far a stop may be moved so that it falls on a token.
pub(super) const SETTLING: Cycle = 5000;

impl Session {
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
