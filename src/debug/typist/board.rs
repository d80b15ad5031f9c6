//! Typing at a board. It paces its keys and reports its waits by itself; but it cannot be watched
//! while it compiles, so an emulated copy is given each line first.

use std::time::Duration;

use super::{Key, Wait};
use crate::debug::checks::Kind;
use crate::debug::{Ending, Session};
use crate::forth::source::Line;
use crate::target::{LineEnd, Target, TargetError, Traps, quietly};

/// The target time that a copy is given for a line.
const REHEARSAL: Duration = Duration::from_secs(2);
const BACKSPACE: u8 = 0x08;

/// A copy that has had the same lines as the board, and has so far printed the same.
pub struct Understudy {
    session: Session,
    printed: Vec<u8>,
}

impl Session {
    pub(super) fn type_at_board(&mut self) -> Result<(), TargetError> {
        while let Some(key) = self.typist.queue.front() {
            let typist = &self.typist;
            let between_lines = typist.has_waited && typist.running.is_none();
            match key {
                Key::Text(b'\r') if between_lines => {
                    self.typist.queue[0] = Key::Enter(Line::console(&typist.typed), false);
                }
                _ if between_lines || self.forth.is_err() => {}
                Key::Binary(_) => self.understudy = None,
                Key::Text(_) if typist.ahead > 0 => self.understudy = None,
                _ => break,
            }
            self.type_key()?;
        }
        Ok(())
    }

    pub(super) fn notice_board_wait(&mut self) {
        let (typist, end) = (&mut self.typist, self.target.key_wait());
        typist.wait = match end {
            Some(_) => Wait::Since(self.target.cycle(), self.target.nanoseconds()),
            None => Wait::Unknown,
        };
        typist.has_waited |= end.is_some();
        if let (Some(end), Some(running)) = (end, &mut typist.running) {
            running.aborted = end == LineEnd::Failed;
            self.understudy
                .take_if(|copy| !typist.output.ends_with(&copy.printed));
        }
    }

    /// What is quickest to ask about the dictionary between two lines of an upload.
    pub(in crate::debug) fn target_or_understudy(&self) -> &dyn Target {
        self.understudy
            .as_ref()
            .map_or(self.target(), |copy| copy.session.target())
    }

    /// Learns where the line's tokens compile, and tells the board what to expect of it.
    pub(super) fn rehearse(&mut self, line: &Line) {
        quietly(|| self.try_out(line));
    }

    fn try_out(&mut self, line: &Line) {
        let Ok(forth) = self.known_forth() else {
            return;
        };
        let may_compile = || {
            line.origin.is_some() || line.bytes.contains(&b':') || forth.compiling(self.target())
        };
        if self.understudy.is_none() && self.target.abilities().control && !may_compile() {
            let forth = forth.clone();
            return self.sources.begin_line(
                line,
                &forth,
                self.target.as_ref(),
                &mut Traps::default(),
            );
        }
        let copy = self.understudy.take().map(|copy| copy.session);
        let Some(mut session) = copy.or_else(|| self.copy_at_prompt()) else {
            return;
        };
        std::mem::swap(&mut session.sources, &mut self.sources);
        let rehearsed = session.act_out(line);
        session.end_line();
        std::mem::swap(&mut session.sources, &mut self.sources);
        if let Some((printed, end)) = rehearsed {
            self.target.expect(&printed, end);
            self.understudy =
                (end != LineEnd::Asking).then(|| Box::new(Understudy { session, printed }));
        }
    }

    /// With an empty input line, whatever has been typed at the board.
    fn copy_at_prompt(&self) -> Option<Session> {
        let mut copy = self.on_copy().ok()?;
        copy.change_checks(|checks| {
            Kind::CHECKS
                .into_iter()
                .for_each(|kind| checks.switch(kind, false))
        });
        copy.press(&[])?;
        let forth = self.known_forth().ok()?;
        forth.x_under_prompt(copy.target())?;
        copy.press(&vec![BACKSPACE; forth.layout.line_length])?;
        Some(copy)
    }

    /// Types keys, and tells whether the line failed that they end.
    fn press(&mut self, keys: &[u8]) -> Option<bool> {
        self.typist
            .queue
            .extend(keys.iter().map(|&key| Key::Text(key)));
        match self.wait_for_line(self.deadline(REHEARSAL)).ok()? {
            Ending::Finished(reply) => Some(reply.error),
            _ => None,
        }
    }

    /// What the line prints after its echo, and how it ends.
    fn act_out(&mut self, line: &Line) -> Option<(Vec<u8>, LineEnd)> {
        self.press(&line.bytes)?;
        self.take_output();
        self.typist.queue.push_back(Key::Enter(line.clone(), false));
        let failed = self.press(&[])?;
        let end = match self.known_forth().ok()?.x_under_prompt(self.target()) {
            None => LineEnd::Asking,
            Some(_) if failed => LineEnd::Failed,
            Some(_) => LineEnd::Done,
        };
        Some((self.take_output(), end))
    }
}
