//! Ending one of GDB's stepping commands where GDB itself would go on.
//!
//! Going backwards, GDB takes a function's first address for a prologue and never stops there,
//! but a word's first token is there. Going forwards, it waits for a return that `R> DROP` or
//! `ABORT` may never make.
//!
//! For as long as such a command lasts, GDB keeps a breakpoint on `_Unwind_DebugHook`, by which
//! C++ tells where an exception will be caught. So we show a call of that function from the
//! present PC. GDB runs to its end, which takes no time, and the command is over.

use std::ops::Range;

use super::stub::{Kind, State};
use super::view::HOOK;
use crate::debug::symbols::Language;
use crate::debug::{Motion, Session};
use crate::target::{Address, TargetError};

/// How many callers are watched for a return that skips frames.
const CALLERS: usize = 8;

/// Follows one stepping command.
#[derive(Default)]
pub struct Command {
    /// The fewest frames that it has seen. GDB goes on if the frame that it began in is a caller.
    shallowest: Option<usize>,
    /// Where callers go on, and with how many frames.
    returns: Vec<(Address, usize)>,
    aborts: Vec<Address>,
    /// The frames that GDB was last shown. A monitor command may have moved the target since.
    last_seen: Vec<Address>,
}

/// How a run has left the frames that it began in.
pub enum Escape {
    Returned,
    Aborted,
}

pub fn is_underway(state: &State) -> bool {
    state.breakpoints.holds(HOOK.start, Kind::Software)
}

/// The PC of each frame, innermost first.
fn frames(session: &Session, state: &State) -> Vec<Address> {
    let thread = state.view.thread(session, state.view.running(session));
    let frames = thread.iter().flat_map(|thread| &thread.frames);
    frames.map(|frame| frame.pc).collect()
}

/// Where GDB may have put a breakpoint of its own in the middle of a command. If one of the
/// user's is there already, it says nothing, and that one's condition stays with the server.
pub fn resume_points(session: &Session, state: &State, motion: &Motion) -> Vec<Range<Address>> {
    if !is_underway(state) || !matches!(motion, Motion::Continue | Motion::ContinueBack) {
        return Vec::new();
    }
    let (frames, symbols) = (frames(session, state), session.symbols());
    let word = frames.first().and_then(|&pc| symbols.function_at(pc));
    let own = word.and_then(|word| match (motion, symbols.language) {
        // The end of the prologue.
        (_, Language::C) => Some(word.range.clone()),
        (Motion::ContinueBack, _) => Some(word.range.start..word.range.start + 1),
        _ => None,
    });
    frames
        .iter()
        .skip(1)
        .map(|&pc| pc..pc + 1)
        .chain(own)
        .collect()
}

/// The outermost caller that GDB has a breakpoint in.
fn awaited(frames: &[Address], state: &State) -> Option<usize> {
    let is_awaited = |&pc: &Address| state.breakpoints.holds(pc, Kind::Software);
    frames
        .iter()
        .rposition(is_awaited)
        .filter(|&index| index > 0)
}

impl Command {
    /// Call it at each stop that GDB is told of.
    pub fn note_stop(&mut self, session: &Session, state: &State) {
        self.last_seen = frames(session, state);
    }

    /// Whether a new command waits for a return that a monitor command has already run past.
    pub fn is_too_late(&self, session: &Session, state: &State) -> bool {
        state.is_new_command
            && awaited(&self.last_seen, state).is_some()
            && awaited(&frames(session, state), state).is_none()
    }

    /// Call it at each request to run.
    pub fn follow(&mut self, session: &Session, state: &mut State) {
        let is_new = std::mem::take(&mut state.is_new_command);
        let is_finish = is_new && awaited(&self.last_seen, state).is_some();
        if is_finish || state.breakpoints.watches_a_local() {
            state.hold(|hold| hold.code.clone_from(&self.last_seen));
        } else if is_new {
            state.hold(|hold| hold.code.clear());
        }
        if is_new {
            self.shallowest = None;
        }
        if is_underway(state) {
            let depth = frames(session, state).len();
            self.shallowest = Some(self.shallowest.map_or(depth, |other| other.min(depth)));
        }
    }

    /// Whether a step backwards has come to the start of the word that is being stepped.
    pub fn is_at_first_token(&self, session: &Session, state: &State) -> bool {
        let (frames, symbols) = (frames(session, state), session.symbols());
        let is_entry = |&pc| {
            symbols
                .function_at(pc)
                .is_some_and(|word| word.range.start == pc)
        };
        is_underway(state)
            && self.shallowest.is_some_and(|depth| frames.len() <= depth)
            && frames.first().is_some_and(is_entry)
    }

    /// Sets breakpoints on the ways out that GDB does not know of.
    pub fn watch_escapes(
        &mut self,
        session: &mut Session,
        state: &mut State,
    ) -> Result<(), TargetError> {
        let is_free = session.target().abilities().replay;
        let (Ok(forth), true) = (session.known_forth(), is_free && is_underway(state)) else {
            return Ok(());
        };
        let frames = frames(session, state);
        // After `up`, GDB waits for a return further out. After a command that failed, it leaves
        // the hook behind and waits for none.
        let Some(awaited) = awaited(&frames, state) else {
            return Ok(());
        };
        self.aborts.clone_from(&forth.aborts);
        let with_depth = frames.iter().copied().zip((1..=frames.len()).rev());
        let exists = |(pc, _): &(Address, usize)| session.target().byte(*pc).is_ok();
        self.returns = with_depth
            .skip(awaited)
            .take(CALLERS)
            .filter(exists)
            .collect();
        self.addresses()
            .try_for_each(|address| state.breakpoints.insert(session, address, Kind::Escape))
    }

    pub fn forget_escapes(&mut self, session: &mut Session, state: &mut State) {
        for address in self.addresses() {
            state.breakpoints.remove(session, address, Kind::Escape);
        }
        self.returns.clear();
        self.aborts.clear();
    }

    fn addresses(&self) -> impl Iterator<Item = Address> {
        self.returns
            .iter()
            .map(|(pc, _)| pc)
            .chain(&self.aborts)
            .copied()
    }

    /// What a stop at one of those breakpoints means: nothing, in a deeper call of the same word.
    pub fn escape(&self, session: &Session, state: &State) -> Option<Escape> {
        let frames = frames(session, state);
        let pc = *frames.first()?;
        if self.aborts.contains(&pc) {
            return Some(Escape::Aborted);
        }
        self.returns
            .contains(&(pc, frames.len()))
            .then_some(Escape::Returned)
    }
}
