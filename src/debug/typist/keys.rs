//! When each queued key goes in.

use super::{GLANCE, Key, MILLISECOND, Wait};
use crate::debug::Session;
use crate::forth::source::Line;
use crate::target::{Cycle, Input, TargetError};

/// A key that comes this long after a line began is meant for the program that the line runs.
const REACTION: u64 = 50 * MILLISECOND;
/// How long the console stays a plain wire after a byte that is not text.
const WIRE_HOLD: u64 = 100 * MILLISECOND;
const QUEUE_LIMIT: usize = 4096;

fn is_text(byte: u8) -> bool {
    matches!(byte, 0x08..=0x0D | 0x1B | 0x20..=0xF4)
}

impl Session {
    /// Whether another program is talking to the target, and will want its answer promptly.
    pub fn is_wire(&self) -> bool {
        self.target.nanoseconds() < self.typist.wire_until
    }

    /// Whether the console may hand over more keys.
    pub fn wants_keys(&self) -> bool {
        self.typist.queue.len() < QUEUE_LIMIT
    }

    /// Queues bytes that came together from the console.
    pub fn type_keys(&mut self, bytes: &[u8]) {
        let now = self.target.nanoseconds();
        let typist = &mut self.typist;
        if !bytes.iter().copied().all(is_text) {
            typist.wire_until = now + WIRE_HOLD;
        }
        if now < typist.wire_until {
            // What was queued must not hold it up, nor be overtaken.
            for key in &mut typist.queue {
                *key = match *key {
                    Key::Text(byte) | Key::Binary(byte) => Key::Binary(byte),
                    Key::Enter(..) => Key::Binary(b'\r'),
                };
            }
            typist
                .queue
                .extend(bytes.iter().map(|&byte| Key::Binary(byte)));
            return;
        }
        let is_paste = bytes.len() > 3 && !typist.queue.is_empty();
        typist
            .queue
            .extend(bytes.iter().map(|&byte| Key::Text(byte)));
        let began = typist.running.as_ref().map_or(0, |running| running.began);
        if !is_paste && now > began + REACTION {
            typist.ahead = typist.queue.len();
        }
    }

    /// Queues a line for `monitor send`: the next motion stops when it is finished.
    pub fn send_line(&mut self, bytes: &[u8]) {
        self.drop_future();
        self.typist.queue_line(Line::console(bytes), true);
    }

    /// Types what the target is ready for, and gives the cycle at which to look again.
    pub(in crate::debug) fn type_next(&mut self) -> Result<Option<Cycle>, TargetError> {
        if !self.target.abilities().replay {
            return self.type_at_board().map(|()| None);
        }
        let now = self.target.cycle();
        match self.typist.wait {
            Wait::Postponed { until, .. } if until <= now => self.typist.doubt_waiting(),
            // Much may have happened since, such as a watchdog's reset.
            Wait::Since(cycle, _)
                if self.typist.has_keys()
                    && self.typist.running.is_none()
                    && now > cycle + 100_000 =>
            {
                self.typist.doubt_waiting();
            }
            _ => {}
        }
        if self.may_type() {
            self.type_key()?;
            while matches!(self.typist.queue.front(), Some(Key::Binary(_))) {
                self.type_key()?;
            }
        }
        self.arm_console();
        let typist = &self.typist;
        let draining = typist.is_waiting() && (typist.running.is_some() || !self.is_waiting());
        let unpaced = typist.has_keys()
            && (self.forth.is_err()
                || typist.ahead > 0
                || matches!(typist.queue[0], Key::Binary(_)));
        Ok(match typist.wait {
            Wait::Postponed { until, .. } => Some(until),
            _ => (draining || unpaced).then_some(now + GLANCE),
        })
    }

    fn may_type(&self) -> bool {
        let typist = &self.typist;
        let Some(key) = typist.queue.front() else {
            return false;
        };
        match (key, &self.forth) {
            (Key::Binary(_), _) | (_, Err(_)) => !self.target.console_receiving(),
            _ if typist.is_waiting() => {
                typist.running.is_none() && (!typist.typed.is_empty() || self.is_waiting())
            }
            (Key::Text(_), Ok(forth)) => {
                // With no line running, it is an application that started by itself.
                let busy = typist.running.is_some()
                    || self.typist.typed.is_empty() && self.history.is_untouched();
                typist.ahead > 0
                    && busy
                    && !self.target.console_receiving()
                    && !forth.key_wait.pending(self.target())
            }
            (Key::Enter(..), _) => false,
        }
    }

    pub(super) fn type_key(&mut self) -> Result<(), TargetError> {
        let Some(key) = self.typist.queue.pop_front() else {
            return Ok(());
        };
        let at_wait = self.typist.is_waiting();
        self.typist.ahead = self.typist.ahead.saturating_sub(1);
        if self.typist.running.is_none() && self.typist.typed.is_empty() {
            self.typist.output.clear();
        }
        let byte = match key {
            Key::Binary(byte) => return self.feed(Input::Console(byte)),
            Key::Enter(line, sent) => {
                self.begin_line(line, sent);
                b'\r'
            }
            Key::Text(b'\r') if at_wait => {
                self.begin_line(Line::console(self.line_in_buffer()), false);
                b'\r'
            }
            Key::Text(byte) => {
                let typed = &mut self.typist.typed;
                match byte {
                    0x08 => drop(typed.pop()),
                    b'\r' => typed.clear(),
                    _ if typed.len() < QUEUE_LIMIT => typed.push(byte),
                    _ => {}
                }
                byte
            }
        };
        self.feed(Input::Console(if byte == b'\r' {
            self.line_end()
        } else {
            byte
        }))
    }

    /// What the target takes for CR.
    pub(in crate::debug) fn line_end(&self) -> u8 {
        self.forth
            .as_ref()
            .map_or(b'\r', |forth| forth.layout.line_end)
    }

    /// The keys typed, less any that a program took before the line began.
    fn line_in_buffer(&self) -> &[u8] {
        let typed = self.typist.typed.as_slice();
        let tib = self
            .forth
            .as_ref()
            .map(|forth| forth.layout.tib.clone())
            .unwrap_or_default();
        let buffer = self.target.bytes(tib.start, tib.len()).unwrap_or_default();
        let mut endings = (0..typed.len()).map(|start| &typed[start..]);
        endings
            .find(|ending| buffer.starts_with(ending))
            .unwrap_or(typed)
    }
}
