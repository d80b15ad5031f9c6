//! What a client asks the target to do, and why it stops.

use std::ops::Range;
use std::sync::Arc;

use super::breakpoints::Breakpoints;
use super::history::BackRun;
use super::live::Stretch;
use super::session::SymbolsKey;
use super::stepping::Step;
use super::symbols::Symbols;
use super::transcript::as_shown;
use super::{Session, Watch};
use crate::forth::{Forth, NotForth};
use crate::target::{Access, Address, Cycle, Event, Limit, Owner, Target, TargetError, Traps};

/// Stops that pass unreported before the outside world gets a turn.
const STOPS_PER_SLICE: usize = 5000;
/// Any Forth has found its dictionary by then, even one whose start-up word never ends.
const BOOT: Cycle = 2_000_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Motion {
    Continue,
    /// One Forth token, or one instruction in machine mode and outside Forth.
    Step,
    /// Steps for as long as the PC stays in the range, and over calls of the words at these entries.
    Range(Range<Address>, Vec<Address>),
    ContinueBack,
    StepBack,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Stepped,
    Breakpoint,
    Watchpoint {
        kind: Watch,
        address: Address,
    },
    /// The lines queued by `monitor send` are finished.
    LineFinished,
    /// A check fired; [`Session::fault`] has it.
    Fault,
    Interrupted,
    /// The CPU has stopped for good.
    Halted,
    HistoryStart,
    /// Words came or went during a `Continue` or a `ContinueBack`, which should be resumed.
    SymbolsChanged,
}

pub enum Progress {
    /// The slice is used up, and the motion goes on.
    Running,
    Stopped(Stop),
}

/// A motion in progress.
pub(super) enum Underway {
    /// With the symbols that it set out with.
    Continue(Option<SymbolsKey>),
    Step(Step),
    ContinueBack(BackRun),
    StepBack,
}

impl Session {
    /// A client has come, and the target is held for it; or has gone with its breakpoints, and
    /// the target runs free.
    pub fn set_attached(&mut self, attached: bool) -> Result<(), TargetError> {
        self.attached = attached;
        self.end_motion();
        self.breakpoints = Breakpoints::default();
        self.breakpoints.arm(&mut self.traps);
        self.select_context(None);
        if attached {
            self.target.halt()?;
            self.return_to_unseen_fault()
        } else {
            self.machine_stepping = false;
            self.resume(Motion::Continue)
        }
    }

    pub fn attached(&self) -> bool {
        self.attached
    }

    /// A crash that nobody saw, and that nothing was typed after, is what a client comes for.
    fn return_to_unseen_fault(&mut self) -> Result<(), TargetError> {
        if let Some((cycle, fault)) = self.history.take_unseen_fault() {
            self.seek(cycle)?;
            self.fault = Some(fault);
            self.last_stop = Some(Stop::Fault);
        }
        Ok(())
    }

    pub(super) fn stands_at_fault(&self) -> bool {
        self.last_stop == Some(Stop::Fault) && self.fault.is_some()
    }

    /// Whether a fault has just taken the PC out of the Forth's code, or to a wrong place in it.
    pub fn has_strayed(&self) -> bool {
        let is_in_code = || {
            let (symbols, registers) = (self.symbols(), self.target.registers().ok()?);
            Some(!symbols.function_at(registers.pc)?.is_data)
        };
        self.steps_by_token()
            && self.stands_at_fault()
            && (self.checks.before_bad_return(self.target.cycle()).is_some()
                || is_in_code() != Some(true))
    }

    /// The symbols to set breakpoints by. Before a Forth has booted, they are those that it will
    /// have: its start-up word runs before anyone could be told of them.
    pub fn expected_symbols(&self) -> Arc<Symbols> {
        let now = self.symbols();
        match (&self.forth, self.forth(), self.target.abilities().replay) {
            (Ok(forth), Err(NotForth::NotBooted), true) => match self.booted_copy(forth) {
                Ok(copy) => Arc::new(Symbols::of_forth(forth, copy.as_ref(), &self.sources, &now)),
                Err(_) => now,
            },
            _ => now,
        }
    }

    fn booted_copy(&self, forth: &Forth) -> Result<Box<dyn Target>, TargetError> {
        let mut traps = Traps::default();
        for &address in &forth.key_wait.addresses {
            traps.set(Owner::Tool, Access::Execute, address..address + 1);
        }
        let mut copy = self.target.scratch()?;
        copy.run(&traps, Limit::Cycle(copy.cycle() + BOOT))?;
        Ok(copy)
    }

    /// Starts a motion; [`Session::advance`] carries it out.
    pub fn resume(&mut self, motion: Motion) -> Result<(), TargetError> {
        self.end_motion();
        self.probe_if_reflashed();
        if matches!(motion, Motion::ContinueBack | Motion::StepBack) {
            self.require_history()?;
        }
        let paused = self.history.paused.take();
        self.underway = Some(match motion {
            Motion::Continue => Underway::Continue(self.symbols_key()),
            Motion::Step => Underway::Step(self.begin_step(0..0, Vec::new())?),
            Motion::Range(range, passed) => Underway::Step(self.begin_step(range, passed)?),
            Motion::ContinueBack => Underway::ContinueBack(self.begin_back_run(paused)),
            Motion::StepBack => Underway::StepBack,
        });
        Ok(())
    }

    fn end_motion(&mut self) {
        if let Some(Underway::Step(_)) = self.underway.take() {
            self.traps.clear(Owner::Step);
        }
    }

    pub fn is_moving(&self) -> bool {
        self.underway.is_some()
    }

    /// Whether the motion goes through time that has already passed, which no clock should slow.
    pub fn is_time_travelling(&self) -> bool {
        self.history.in_past()
            || matches!(
                self.underway,
                Some(Underway::ContinueBack(_) | Underway::StepBack)
            )
    }

    /// Whether the target has nothing to do until something happens outside it.
    pub fn is_idle(&self) -> bool {
        !self.typist.has_work() && (self.typist.is_waiting() || self.target.idle().is_some())
    }

    /// Carries the motion on for about this much target time at most.
    pub fn advance(&mut self, nanoseconds: u64) -> Result<Progress, TargetError> {
        let Some(mut underway) = self.underway.take() else {
            return Ok(Progress::Running);
        };
        let stop = match &mut underway {
            Underway::ContinueBack(run) => self.continue_back(run),
            Underway::StepBack => self.step_back().map(Some),
            forwards => self.go_forwards(forwards, nanoseconds),
        };
        self.underway = Some(underway);
        match stop {
            Ok(None) => Ok(Progress::Running),
            Ok(Some(stop)) => self.stop(stop).map(Progress::Stopped),
            Err(error) => {
                self.end_motion();
                Err(error)
            }
        }
    }

    fn go_forwards(
        &mut self,
        underway: &mut Underway,
        nanoseconds: u64,
    ) -> Result<Option<Stop>, TargetError> {
        let end = self.cycle_after(nanoseconds);
        for _ in 0..STOPS_PER_SLICE {
            let limit = match underway {
                Underway::Step(step) if step.is_single() => Limit::Instruction,
                _ => Limit::Cycle(end),
            };
            let revision = self.sources.revision();
            let stretch = self.stretch(limit)?;
            if !self.attached {
                self.tell_of_unseen_fault(&stretch);
            } else if let Some(stop) = self.stop_for(&stretch)? {
                return self.stop_outside_passed_word(underway, stop).map(Some);
            } else if let Underway::Step(step) = underway {
                if let Some(stop) = self.step_end(step, &stretch)? {
                    return Ok(Some(stop));
                }
            } else if let Underway::Continue(key) = underway {
                // In the middle of a line, only the source map knows when the dictionary is whole.
                // The past pauses at each key that was typed.
                let settled = stretch.finished.is_some()
                    || self.sources.revision() != revision
                    || if self.history.in_past() {
                        stretch.events.is_empty()
                    } else {
                        self.typist.is_waiting() || self.is_idle()
                    };
                if settled && *key != self.symbols_key() {
                    return Ok(Some(Stop::SymbolsChanged));
                }
            }
            if self.target.cycle() >= end || stretch.events.contains(&Event::Halted) {
                break;
            }
        }
        Ok(None)
    }

    /// GDB may run on from a breakpoint or a watchpoint, and must then know that it is inside a
    /// call. So it is given the call's start, and comes to the stop by itself.
    fn stop_outside_passed_word(
        &mut self,
        underway: &Underway,
        stop: Stop,
    ) -> Result<Stop, TargetError> {
        match (underway, &stop) {
            (
                Underway::Step(Step {
                    passing_since: Some(entered),
                    ..
                }),
                Stop::Breakpoint | Stop::Watchpoint { .. },
            ) => self.seek(*entered).map(|()| Stop::Stepped),
            _ => Ok(stop),
        }
    }

    fn tell_of_unseen_fault(&mut self, stretch: &Stretch) {
        if let (true, Some(fault)) = (stretch.faulted, self.fault.clone()) {
            let (first, is_new) = self.history.note_unseen_fault(self.target.cycle(), fault);
            if is_new {
                self.notify(first.report().trim_end());
            }
            self.fault = Some(first);
            self.last_stop = Some(Stop::Fault);
        }
    }

    /// The stop that a client gets whatever its motion.
    fn stop_for(&mut self, stretch: &Stretch) -> Result<Option<Stop>, TargetError> {
        let sent = stretch.finished.as_ref().filter(|finished| finished.sent);
        if let Some(finished) = sent {
            self.notify(as_shown(&finished.raw).trim_end());
        }
        Ok(if stretch.faulted {
            Some(Stop::Fault)
        } else if let Some(stop) = self.breakpoints.watch_hit(&stretch.events) {
            Some(self.settle(true)?.unwrap_or(stop))
        } else if self.breakpoint_hit(&stretch.events) {
            Some(Stop::Breakpoint)
        } else if sent.is_some() && !self.typist.is_sending()
            || stretch.rejoined && self.history.ended_in_line()
        {
            Some(Stop::LineFinished)
        } else {
            (!self.history.in_past() && self.halted_for_good(&stretch.events))
                .then_some(Stop::Halted)
        })
    }

    /// Ends the motion as Ctrl-C does, on a token of the user's if one is near.
    pub fn interrupt(&mut self) -> Result<Stop, TargetError> {
        self.end_motion();
        self.target.halt()?;
        if !self.target.abilities().control && self.target.key_wait().is_none() {
            self.notify(
                "Without Forthscope's firmware the board cannot be halted: its line runs on, and \
                 it is shown where it last waited.",
            );
        }
        let stop = self.settle(false)?.unwrap_or(Stop::Interrupted);
        self.stop(stop)
    }

    fn stop(&mut self, stop: Stop) -> Result<Stop, TargetError> {
        self.end_motion();
        self.target.halt()?;
        match (&stop, &self.fault) {
            (Stop::SymbolsChanged, _) => return Ok(stop),
            (Stop::Fault, Some(fault)) => self.notify(fault.to_string()),
            (Stop::Halted, _) => self.notify("The CPU has halted, and nothing is set to wake it."),
            _ => {}
        }
        self.history.note_stop(stop == Stop::LineFinished);
        self.last_stop = Some(stop.clone());
        Ok(stop)
    }
}
