//! Typing at the target's console without losing a key, and telling when a line is finished.
//!
//! Many Forths buffer one character, so a key normally goes in only when the target waits for it.

mod board;
mod keys;

pub use board::Understudy;

use std::collections::VecDeque;

use super::Session;
use super::history::Happening;
use crate::forth::Reply;
use crate::forth::source::Line;
use crate::target::{Access, Cycle, Owner};

const MILLISECOND: u64 = 1_000_000;
/// How long a finished line's output may take to leave the UART.
const DRAIN: u64 = 20 * MILLISECOND;
/// A spinning `KEY` would stop at every turn while a key is on its way, so it is left alone for this long.
const GLANCE: Cycle = 500;
const OUTPUT_LIMIT: usize = 16 << 20;

#[derive(Clone)]
enum Key {
    Text(u8),
    /// Goes on the wire at once: Ctrl-X, or part of another program's protocol.
    Binary(u8),
    /// The CR of a whole line, and whether `monitor send` asked for it.
    Enter(Line, bool),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Wait {
    #[default]
    Unknown,
    /// Arrivals at the wait do not count until this cycle. Its trap goes off only if `polling`:
    /// for a target that sleeps, that would cost more than it saves.
    Postponed { until: Cycle, polling: bool },
    /// The target was found waiting at this cycle, which is this many nanoseconds.
    Since(Cycle, u64),
}

#[derive(Clone)]
struct Running {
    line: Line,
    sent: bool,
    aborted: bool,
    began: u64,
}

#[derive(Clone, Default)]
pub(super) struct Typist {
    queue: VecDeque<Key>,
    wait: Wait,
    /// Which of its traps are set: the key wait's, and the aborts'.
    armed: Option<(bool, bool)>,
    /// The keys since the last CR, less those rubbed out.
    typed: Vec<u8>,
    running: Option<Running>,
    /// The target has aborted with no line running.
    aborted_unasked: bool,
    /// The output since the line's first key.
    output: Vec<u8>,
    /// How many queued keys may go in though the target does not wait.
    ahead: usize,
    wire_until: u64,
    /// A board has come to wait for a key since it started.
    has_waited: bool,
}

/// A line that the target has done with.
pub(super) struct Finished {
    pub reply: Reply,
    /// All that the console showed for it.
    pub raw: Vec<u8>,
    pub sent: bool,
}

impl Typist {
    pub fn doubt_waiting(&mut self) {
        self.wait = Wait::Unknown;
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.wait, Wait::Since(..))
    }

    pub fn has_work(&self) -> bool {
        !self.queue.is_empty() || self.running.is_some()
    }

    pub fn has_keys(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Whether a line from `monitor send` is still to be finished.
    pub fn is_sending(&self) -> bool {
        self.running.as_ref().is_some_and(|running| running.sent)
            || self
                .queue
                .iter()
                .any(|key| matches!(key, Key::Enter(_, true)))
    }

    pub fn queue_line(&mut self, line: Line, sent: bool) {
        self.queue
            .extend(line.bytes.iter().map(|&byte| Key::Text(byte)));
        self.queue.push_back(Key::Enter(line, sent));
    }

    pub fn drop_keys(&mut self) {
        self.queue.clear();
        self.ahead = 0;
    }

    /// What the target has printed since its last line.
    pub fn take_heard(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }

    pub fn hear(&mut self, bytes: &[u8]) {
        if self.output.len() < OUTPUT_LIMIT {
            self.output.extend_from_slice(bytes);
        }
    }
}

impl Session {
    /// Whether the target waits for a key, and all that it printed before has arrived.
    pub fn is_waiting(&self) -> bool {
        let Wait::Since(_, since) = self.typist.wait else {
            return false;
        };
        !self.target.console_busy() || self.target.nanoseconds() >= since + DRAIN
    }

    /// Whether the start-up word gave up. Ask before the first line.
    pub fn aborted_at_boot(&self) -> bool {
        self.typist.aborted_unasked
    }

    /// Call it just before the line's CR goes in.
    pub(super) fn begin_line(&mut self, line: Line, sent: bool) {
        self.typist.typed.clear();
        self.typist.ahead = 0;
        self.note(Happening::Line(line.clone()));
        self.look_for_loss();
        let Ok(forth) = &self.forth else { return };
        if self.target.abilities().replay {
            self.sources
                .begin_line(&line, forth, self.target.as_ref(), &mut self.traps);
        } else {
            self.rehearse(&line);
        }
        let began = self.target.nanoseconds();
        self.typist.running = Some(Running {
            line,
            sent,
            aborted: false,
            began,
        });
    }

    fn arm_console(&mut self) {
        let wanted = (
            matches!(
                self.typist.wait,
                Wait::Unknown | Wait::Postponed { polling: false, .. }
            ),
            self.typist.running.is_some() || self.history.is_untouched(),
        );
        let (Ok(forth), true) = (&self.forth, self.typist.armed != Some(wanted)) else {
            return;
        };
        self.typist.armed = Some(wanted);
        self.traps.clear(Owner::Console);
        let waits = forth.key_wait.addresses.iter().filter(|_| wanted.0);
        for &address in waits.chain(forth.aborts.iter().filter(|_| wanted.1)) {
            self.traps
                .set(Owner::Console, Access::Execute, address..address + 1);
        }
    }

    /// Looks at the target after a run that ended at `arrival`, if it ended at a trap.
    pub(super) fn follow_line(&mut self, arrival: Option<u32>) -> Option<Finished> {
        if !self.target.abilities().replay {
            self.notice_board_wait();
        }
        let forth = self.forth.as_ref().ok()?;
        let (target, typist) = (self.target.as_ref(), &mut self.typist);
        let aborts = arrival.is_some_and(|pc| forth.aborts.contains(&pc));
        match &mut typist.running {
            Some(running) => running.aborted |= aborts,
            None => typist.aborted_unasked |= aborts,
        }
        if arrival.is_some_and(|pc| forth.key_wait.addresses.contains(&pc)) {
            let now = target.cycle();
            typist.wait = match typist.wait {
                Wait::Unknown if target.console_receiving() || forth.key_wait.pending(target) => {
                    Wait::Postponed {
                        until: now + GLANCE,
                        polling: false,
                    }
                }
                Wait::Unknown => Wait::Since(now, target.nanoseconds()),
                Wait::Postponed { until, .. } => Wait::Postponed {
                    until,
                    polling: true,
                },
                since @ Wait::Since(..) => since,
            };
        }
        let Wait::Since(_, since) = typist.wait else {
            return None;
        };
        if typist.running.is_none() || target.console_busy() && target.nanoseconds() < since + DRAIN
        {
            return None;
        }
        typist.wait = Wait::Since(target.cycle(), target.nanoseconds());
        let reply = self.reply_so_far();
        let sent = self.typist.running.as_ref()?.sent;
        self.end_line();
        self.arm_checks();
        Some(Finished {
            reply,
            raw: std::mem::take(&mut self.typist.output),
            sent,
        })
    }

    /// Takes the target to be waiting, though it is not in `KEY`.
    pub(super) fn assume_waiting(&mut self) {
        self.typist.wait = Wait::Since(self.target.cycle(), self.target.nanoseconds());
    }

    /// What the running line has printed.
    pub fn reply_so_far(&self) -> Reply {
        match (&self.forth, &self.typist.running) {
            (Ok(forth), Some(running)) => {
                forth.reply(&running.line.bytes, &self.typist.output, running.aborted)
            }
            _ => Reply::default(),
        }
    }

    fn end_line(&mut self) {
        self.checks.end_line();
        self.look_for_loss();
        if let (Ok(forth), Some(_)) = (&self.forth, self.typist.running.take())
            && self.target.abilities().replay
        {
            self.sources
                .end_line(forth, self.target.as_ref(), &mut self.traps);
        }
    }

    /// Gives up the line in progress, as the target has. Lines queued behind it stay.
    pub(super) fn abandon_line(&mut self) {
        self.end_line();
        self.typist = Typist {
            queue: std::mem::take(&mut self.typist.queue),
            ..Typist::default()
        };
    }

    /// Starts afresh where the future was dropped. `rest` completes a line that was half typed.
    pub(super) fn restart_typing(&mut self, rest: &[u8], running: Option<Line>, sent: bool) {
        let began = self.target.nanoseconds();
        self.typist = Typist {
            queue: rest.iter().map(|&byte| Key::Text(byte)).collect(),
            running: running.filter(|_| rest.is_empty()).map(|line| Running {
                line,
                sent,
                aborted: false,
                began,
            }),
            ..Typist::default()
        };
        if let (Some(last), true) = (self.typist.queue.back_mut(), sent) {
            *last = Key::Enter(Line::console(&rest[..rest.len() - 1]), true);
        }
    }
}
