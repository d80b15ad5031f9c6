//! A handler that returned while GDB was stepping it.
//!
//! GDB cannot bear to lose a thread in the middle of a step, so the context that was interrupted
//! goes by the handler's id and name too. GDB's own breakpoints are for the thread that its command
//! began in, so that lasts until a plain `continue`.

use super::hook;
use super::stub::{Kind, State};
use crate::debug::{Motion, Session};

/// The handler's id and name, and the id of the context that it returned to.
#[derive(Default)]
pub struct StandIn(Option<((usize, String), usize)>);

impl StandIn {
    pub fn begin(&mut self, id: usize, name: String, context: usize) {
        self.0 = Some(((id, name), context));
    }

    /// This context has been stepped under its own id.
    pub fn end_for(&mut self, context: usize) {
        self.0.take_if(|(_, own)| *own == context);
    }

    /// Call it at each request to run.
    pub fn follow(&mut self, session: &Session, state: &State, motion: &Motion) {
        let is_reverse_finish = || {
            let (symbols, registers) = (session.symbols(), session.target().registers());
            let word = registers.ok().and_then(|now| symbols.function_at(now.pc));
            word.is_some_and(|word| state.breakpoints.holds(word.range.start, Kind::Software))
        };
        self.0.take_if(|_| match motion {
            Motion::Continue => !hook::is_underway(state),
            Motion::ContinueBack => !hook::is_underway(state) && !is_reverse_finish(),
            _ => false,
        });
    }

    /// Call it at each stop, while the view has none.
    pub fn show(&self, session: &Session, state: &mut State) {
        if let Some((handler, context)) = &self.0
            && *context == state.view.running(session)
        {
            state.view.set_stand_in(Some(handler.clone()));
        }
    }
}
