//! Searching the past backwards, by running ever earlier and longer windows of it forwards.

use std::ops::ControlFlow;

use crate::debug::Session;
use crate::target::{Cycle, Event, TargetError, Traps};

const FIRST_WINDOW: Cycle = 2048;
/// A window with more finds than this is narrowed towards its end, where the wanted ones are.
const CROWD: usize = 2000;

#[derive(Clone)]
pub struct Search {
    pub origin: Cycle,
    /// All after this has been searched.
    pub end: Cycle,
    window: Cycle,
    /// It goes no further back.
    pub stop_at: Cycle,
}

impl Search {
    pub fn back_from(origin: Cycle) -> Self {
        Self {
            origin,
            end: origin,
            window: FIRST_WINDOW,
            stop_at: 0,
        }
    }

    /// The finds in the next earlier window, oldest first; `None` when there is no such window.
    /// It leaves the session somewhere in the past.
    pub fn next<T>(
        &mut self,
        session: &mut Session,
        traps: &Traps,
        mut find: impl FnMut(&Session, &[Event]) -> Option<T>,
    ) -> Result<Option<Vec<T>>, TargetError> {
        let checkpoint = session
            .history
            .checkpoints
            .nearest(self.end.saturating_sub(1));
        let Some(floor) = checkpoint
            .map(|checkpoint| checkpoint.target.cycle().max(self.stop_at))
            .filter(|&cycle| cycle < self.end)
        else {
            return Ok(None);
        };
        session.seek(self.end.saturating_sub(self.window).max(floor))?;
        let start = session.target.cycle();
        let mut finds = Vec::new();
        session.retrace(self.end, traps, |session, events| {
            finds.extend(find(session, events));
            if finds.len() > CROWD {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        let reached = session.target.cycle();
        if reached < self.end {
            self.window = (self.end - reached).div_ceil(2);
            return Ok(Some(Vec::new()));
        }
        self.end = self.end.min(start);
        self.window = self.window.saturating_mul(4);
        Ok(Some(finds))
    }

    /// The latest find, looking no further back than the cycle `floor`.
    pub fn latest<T>(
        mut self,
        session: &mut Session,
        traps: &Traps,
        floor: Cycle,
        mut find: impl FnMut(&Session, &[Event]) -> Option<T>,
    ) -> Result<Option<T>, TargetError> {
        while self.end > floor && !session.cancelled() {
            let found = |session: &Session, events: &[Event]| {
                find(session, events).filter(|_| session.target.cycle() > floor)
            };
            match self.next(session, traps, found)? {
                Some(mut finds) if !finds.is_empty() => return Ok(finds.pop()),
                Some(_) => {}
                None => break,
            }
        }
        Ok(None)
    }
}
