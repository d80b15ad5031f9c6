//! From a client's request to run, to the stop that answers it.

use gdbstub::common::{Signal, Tid};
use gdbstub::target::ext::base::reverse_exec::ReplayLogPosition;
use gdbstub::target::ext::breakpoints::WatchKind;

use super::hook::{self, Command, Escape};
use super::passing::Passing;
use super::stand_in::StandIn;
use super::stub::{Kind, Resumption, State, StopReason};
use super::view::TRAMPOLINE;
use crate::debug::{Motion, Session, Stop, Watch};
use crate::forth::unwind::State as ThreadState;
use crate::target::{Address, TargetError};

/// The stop to report now, or `None` while the target runs.
pub type Outcome = Result<Option<StopReason>, TargetError>;

#[derive(Default)]
pub struct Driver {
    /// The client waits for a stop.
    pub is_running: bool,
    /// A stop that the next request to run gets at once: one that had to wait while GDB read
    /// new symbols, or a Ctrl-C that came too late.
    held: Option<Stop>,
    /// The id and name of the thread that is being stepped.
    stepped: Option<(usize, String)>,
    stand_in: StandIn,
    rendezvous: Option<Rendezvous>,
    pub command: Command,
    passing: Passing,
    /// The last run ended in a return that skipped frames.
    has_escaped: bool,
    /// What the session was last asked for.
    motion: Option<Motion>,
}

/// A wait for a thread that is not running to go on where it left off.
struct Rendezvous {
    thread: usize,
    pc: Address,
    then: Then,
}

enum Then {
    Start(Motion),
    Report(Stop),
}

impl Driver {
    pub fn start(
        &mut self,
        session: &mut Session,
        state: &mut State,
        request: Resumption,
    ) -> Outcome {
        self.is_running = true;
        state.loaded = false;
        let skipped = state.skipped.take();
        if state.view.set_in_hook(false) {
            return Ok(Some(StopReason::SwBreak(running(session, state))));
        }
        if self.command.is_too_late(session, state) {
            state.is_new_command = false;
            session.notify("That frame is gone: a monitor command has moved the target.");
            return Ok(Some(signal(session, state, Signal::SIGZERO)));
        }
        if state.is_new_command {
            self.passing = Passing::default();
        }
        self.command.follow(session, state);
        if let Some(news) = announce_symbols(session, state) {
            return Ok(Some(news));
        }
        if let Some(stop) = self.held.take() {
            return Ok(Some(self.reason(session, state, &stop)));
        }
        if !state.breakpoints.untold.is_empty() {
            let untold = state.breakpoints.untold.drain(..);
            untold.for_each(|why| session.notify(why));
            return Ok(Some(signal(session, state, Signal::SIGZERO)));
        }
        // To step from a `JP`, GDB runs to a breakpoint on the byte that it has skipped to.
        let is_step = skipped.is_some_and(|pc| state.breakpoints.holds(pc, Kind::Software));
        let motion = match request.motion {
            Motion::Continue if is_step => Motion::Step,
            Motion::ContinueBack if is_step => Motion::StepBack,
            Motion::Range(range, _) if hook::is_underway(state) => {
                Motion::Range(range, self.passing.words.clone())
            }
            motion => motion,
        };
        self.stand_in.follow(session, state, &motion);
        let running = state.view.running(session);
        let thread = state
            .view
            .thread(session, request.thread.unwrap_or(running));
        let thread = thread.or(state.view.thread(session, running)).cloned();
        let is_continue = matches!(motion, Motion::Continue | Motion::ContinueBack);
        self.stepped = thread
            .as_ref()
            .filter(|_| !is_continue)
            .map(|it| (it.id, it.name.clone()));
        match thread {
            Some(thread) if thread.state != ThreadState::Running => {
                self.wait_for(session, state, thread.id, Then::Start(motion))
            }
            // `finish`, in the outermost frame of an interrupt handler.
            Some(thread)
                if motion == Motion::Continue
                    && state
                        .breakpoints
                        .holds(TRAMPOLINE.start + 1, Kind::Software) =>
            {
                let below = thread
                    .frames
                    .iter()
                    .skip_while(|frame| frame.interrupt.is_none())
                    .nth(1);
                let mut threads = state.view.threads(session).iter();
                let is_below = |pc| below.is_some_and(|frame| frame.pc == pc);
                match threads.find(|other| {
                    other.state == ThreadState::Interrupted && is_below(other.registers.pc)
                }) {
                    Some(other) => {
                        self.wait_for(session, state, other.id, Then::Report(Stop::LineFinished))
                    }
                    None => self.run(session, state, motion),
                }
            }
            _ => {
                if motion == Motion::Continue {
                    self.command.watch_escapes(session, state)?;
                }
                self.run(session, state, motion)
            }
        }
    }

    pub fn interrupt(&mut self, session: &mut Session, state: &mut State) -> Outcome {
        if !self.is_running {
            self.held.get_or_insert(Stop::Interrupted);
            return Ok(None);
        }
        let stop = session.interrupt()?;
        self.stopped(session, state, stop)
    }

    pub fn stopped(&mut self, session: &mut Session, state: &mut State, mut stop: Stop) -> Outcome {
        state.view.invalidate();
        let pc = session.target().registers()?.pc;
        let is_clients = state.breakpoints.is_clients(pc);
        if stop == Stop::Breakpoint && !is_clients && state.breakpoints.holds(pc, Kind::Escape) {
            stop = match self.command.escape(session, state) {
                Some(Escape::Returned) => {
                    self.has_escaped = true;
                    Stop::Stepped
                }
                Some(Escape::Aborted) => Stop::LineFinished,
                None => return self.run(session, state, Motion::Continue),
            };
        }
        self.command.forget_escapes(session, state);
        if let Some(rendezvous) = self.rendezvous.take() {
            state
                .breakpoints
                .remove(session, rendezvous.pc, Kind::Rendezvous);

            if stop == Stop::Breakpoint && pc == rendezvous.pc {
                match rendezvous.then {
                    then if state.view.running(session) != rendezvous.thread => {
                        if !is_clients {
                            return self.wait_for(session, state, rendezvous.thread, then);
                        }
                    }
                    Then::Start(motion) => return self.run(session, state, motion),
                    Then::Report(own) => stop = own,
                }
            }
        }

        if let Some(motion) = &self.motion {
            self.passing.note_stop(session, motion, &stop, pc);
        }
        state.view.set_stand_in(None);
        if let (Stop::Stepped, Some((id, name))) = (&stop, self.stepped.clone()) {
            let is_forward = self.motion != Some(Motion::StepBack);
            match state.view.thread(session, id).map(|thread| thread.state) {
                None => self.stand_in.begin(id, name, state.view.running(session)),
                // The step gave the CPU to another task. It ends when this one has it again.
                Some(ThreadState::Sleeping) if is_forward => {
                    return self.wait_for(session, state, id, Then::Report(Stop::Stepped));
                }
                Some(_) => self.stand_in.end_for(id),
            }
        }
        self.stand_in.show(session, state);

        match announce_symbols(session, state) {
            Some(news) => {
                // GDB reads the symbols, sets its breakpoints again, and asks to run on.
                self.held = (stop != Stop::SymbolsChanged).then_some(stop);
                Ok(Some(news))
            }
            None if stop == Stop::SymbolsChanged => {
                let motion = self.motion.clone().unwrap_or(Motion::Continue);
                self.run(session, state, motion)
            }
            None => Ok(Some(self.reason(session, state, &stop))),
        }
    }

    /// Gives up the motion after an error.
    pub fn abandon(&mut self, session: &mut Session, state: &mut State) -> StopReason {
        self.command.forget_escapes(session, state);
        if let Some(rendezvous) = self.rendezvous.take() {
            state
                .breakpoints
                .remove(session, rendezvous.pc, Kind::Rendezvous);
        }
        state.view.invalidate();
        signal(session, state, Signal::SIGZERO)
    }

    fn run(&mut self, session: &mut Session, state: &mut State, motion: Motion) -> Outcome {
        let mut waived = hook::resume_points(session, state, &motion);
        waived.extend(
            state
                .breakpoints
                .shared()
                .map(|address| address..address + 1),
        );
        session.waive_conditions(waived);
        state.view.invalidate();
        self.motion = Some(motion.clone());
        self.has_escaped = false;
        session.resume(motion).map(|()| None)
    }

    fn wait_for(
        &mut self,
        session: &mut Session,
        state: &mut State,
        thread: usize,
        then: Then,
    ) -> Outcome {
        if let Some(pc) = state
            .view
            .thread(session, thread)
            .map(|thread| thread.registers.pc)
        {
            state.breakpoints.insert(session, pc, Kind::Rendezvous)?;
            self.rendezvous = Some(Rendezvous { thread, pc, then });
        }
        self.run(session, state, Motion::Continue)
    }

    /// Whether GDB would go on stepping from here, and should not.
    fn ends_command(&self, session: &Session, state: &State) -> bool {
        match self.motion {
            Some(Motion::StepBack) => self.command.is_at_first_token(session, state),
            _ => self.has_escaped,
        }
    }

    fn reason(&self, session: &Session, state: &mut State, stop: &Stop) -> StopReason {
        let tid = running(session, state);
        match *stop {
            Stop::Stepped if self.ends_command(session, state) => {
                state.view.set_in_hook(true);
                StopReason::SwBreak(tid)
            }
            Stop::Stepped => signal(session, state, Signal::SIGTRAP),
            Stop::Breakpoint => {
                let pc = session
                    .target()
                    .registers()
                    .map_or(0, |registers| registers.pc);
                match state.breakpoints.holds(pc, Kind::Hardware) {
                    true => StopReason::HwBreak(tid),
                    false => StopReason::SwBreak(tid),
                }
            }
            Stop::Watchpoint { kind, address } => {
                let kind = match kind {
                    Watch::Write => WatchKind::Write,
                    Watch::Read => WatchKind::Read,
                    Watch::Access => WatchKind::ReadWrite,
                };
                StopReason::Watch {
                    tid,
                    kind,
                    addr: state.breakpoints.shown_address(address),
                }
            }
            Stop::Fault => standing_reason(session, state),
            Stop::Interrupted => signal(session, state, Signal::SIGINT),
            Stop::HistoryStart => StopReason::ReplayLog {
                tid: Some(tid),
                pos: ReplayLogPosition::Begin,
            },
            // GDB says "Program stopped", and blames no signal.
            Stop::LineFinished | Stop::Halted | Stop::SymbolsChanged => {
                signal(session, state, Signal::SIGZERO)
            }
        }
    }
}

/// Why the target stands where it does, for a client that has just come.
pub fn standing_reason(session: &Session, state: &State) -> StopReason {
    let Some(fault) = session.fault() else {
        return signal(session, state, Signal::SIGTRAP);
    };
    let thread = state.view.thread(session, state.view.running(session));
    let is_at_breakpoint = thread.is_some_and(|it| state.breakpoints.is_clients(it.registers.pc));
    let own = match Signal(fault.kind.signal()) {
        // There GDB takes these for the breakpoint, and runs on if its condition is false.
        Signal::SIGSEGV | Signal::SIGILL if is_at_breakpoint => Signal::SIGBUS,
        own => own,
    };
    signal(session, state, own)
}

fn announce_symbols(session: &mut Session, state: &mut State) -> Option<StopReason> {
    state.follow_symbols(session).then_some(())?;
    state.libraries.as_mut()?.is_news = false;
    Some(StopReason::Library(running(session, state)))
}

fn signal(session: &Session, state: &State, signal: Signal) -> StopReason {
    StopReason::SignalWithThread {
        tid: running(session, state),
        signal,
    }
}

fn running(session: &Session, state: &State) -> Tid {
    Tid::new(state.view.running(session)).unwrap_or(Tid::MIN)
}
