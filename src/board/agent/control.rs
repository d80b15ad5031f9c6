//! Halting the board, letting it run, and noticing that it has stopped.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::link::FORGOTTEN;
use super::{Agent, Command, State};
use crate::target::{Access, Address, Event, Owner, Registers, TargetError, Traps};

/// A running board is asked for news this often, in case its hint was lost, or it was reset.
const POLL: Duration = Duration::from_millis(500);
/// Steps between two looks at the outside world, while a watchpoint is set.
const WATCHED_STEPS: usize = 2000;
/// Longer than the ten ticks of a breath.
const BREATH: Duration = Duration::from_millis(100);

/// A board stops only for the user and for steps: it reports the console's state in its own way.
pub fn stops_for(owner: Owner) -> bool {
    matches!(owner, Owner::User | Owner::Step)
}

pub fn points(traps: &Traps) -> BTreeSet<Address> {
    let spans = traps
        .spans()
        .filter(|span| stops_for(span.0) && span.1 == Access::Execute);
    spans.flat_map(|span| span.2.clone()).collect()
}

impl Agent {
    pub(super) fn recover(&mut self) -> Result<(), TargetError> {
        if self.state != State::Unknown {
            return Ok(());
        }
        // Greeting it again puts its code back.
        if !self.link.status.linked {
            tracing::warn!("{FORGOTTEN}");
            self.link.unfinished = false;
            self.link.request(Command::Link, &[])?;
            self.forget_program();
            self.keys.lose_line();
        }
        let stopped = self.stop();
        if stopped.is_err() && !self.link.status.linked {
            self.state = State::Unknown;
        }
        stopped
    }

    fn forget_program(&mut self) {
        self.plants.clear();
        self.unsent.clear();
        (self.is_ahead, self.detoured) = (false, true);
    }

    /// Halts it, unless it is halted.
    pub(super) fn stop(&mut self) -> Result<(), TargetError> {
        if self.state == State::Halted {
            return Ok(());
        }
        let reply = self.link.request(Command::Halt, &[])?;
        let [
            sp_high,
            sp_low,
            cc,
            a,
            x_high,
            x_low,
            y_high,
            y_low,
            pc_extension,
            pc_high,
            pc_low,
        ] = reply[..]
        else {
            return Err(TargetError::Link(
                "the board's agent does not follow its protocol".into(),
            ));
        };
        let before = std::mem::replace(&mut self.state, State::Halted);
        self.mirror.doubt_all();
        if !self.is_ahead {
            self.registers = Registers {
                pc: u32::from_be_bytes([0, pc_extension, pc_high, pc_low]),
                a,
                x: u16::from_be_bytes([x_high, x_low]),
                y: u16::from_be_bytes([y_high, y_low]),
                sp: u16::from_be_bytes([sp_high, sp_low]).wrapping_add(super::writing::FRAME),
                cc,
            };
        }
        self.steps_since_breath = 0;
        self.undo_detour()?;
        self.unreported_arrival =
            matches!(before, State::Running(points) if points.contains(&self.registers.pc));
        Ok(())
    }

    pub(super) fn restart(&mut self) -> Result<(), TargetError> {
        self.link.request(Command::Reset, &[])?;
        self.forget_program();
        self.keys.lose_line();
        self.state = State::Unknown;
        self.stop()
    }

    /// Lets the program run, for about this long if nothing happens.
    pub(super) fn proceed(
        &mut self,
        traps: &Traps,
        time: Duration,
    ) -> Result<Vec<Event>, TargetError> {
        if traps
            .spans()
            .any(|span| span.0 == Owner::User && span.1 != Access::Execute)
        {
            self.stop()?;
            return self.walk(traps, WATCHED_STEPS);
        }
        let points = points(traps);
        if !matches!(&self.state, State::Running(armed) if *armed == points) {
            self.stop()?;
            let events = self.resume(traps, points)?;
            if self.state == State::Halted {
                return Ok(events);
            }
        }
        let was_waiting = self.link.status.waiting;
        self.send_keys()?;
        if !self.link.status.halted && (was_waiting || !self.link.status.waiting) {
            self.await_news(time)?;
        }
        let came_to_wait = self.link.status.waiting && !was_waiting;
        if self.link.status.waiting && self.keys.take_entered() {
            self.mirror.doubt_all();
        }
        // An error in the line throws a detour away with the return stack.
        if self.link.status.halted || came_to_wait && self.detoured {
            self.stop()?;
            return Ok(Vec::from_iter(
                std::mem::take(&mut self.unreported_arrival).then_some(Event::Arrived),
            ));
        }
        Ok(Vec::new())
    }

    fn await_news(&mut self, time: Duration) -> Result<(), TargetError> {
        if !self.link.hinted {
            self.link.listen(time)?;
        }
        if self.link.hinted || self.link.last_reply.elapsed() > POLL {
            self.link.request(Command::Status, &[])?;
        }
        Ok(())
    }

    /// Sets the board going, unless the host finds that it is at a trap before long.
    fn resume(
        &mut self,
        traps: &Traps,
        points: BTreeSet<Address>,
    ) -> Result<Vec<Event>, TargetError> {
        let pc = self.registers.pc;
        if std::mem::take(&mut self.unreported_arrival)
            && traps.holds(Owner::User, Access::Execute, pc)
        {
            return Ok(vec![Event::Arrived]);
        }
        let is_step = traps.spans().any(|span| span.0 == Owner::Step);
        if is_step || points.contains(&pc) || self.peek_raw(pc) == Ok(super::breakpoints::TRAP) {
            let events = self.walk(traps, 1)?;
            if !events.is_empty() {
                return Ok(events);
            }
        }
        let detour = self.choose_detour(&points)?;
        if (is_step || detour.is_some()) && self.arrive_on_host(traps)? {
            return Ok(vec![Event::Arrived]);
        }
        self.plant(&points, detour, is_step)?;
        self.go(points)?;
        Ok(Vec::new())
    }

    fn go(&mut self, points: BTreeSet<Address>) -> Result<(), TargetError> {
        self.catch_up()?;
        self.keys.leave_host();
        self.link.request(Command::Go, &[])?;
        self.state = State::Running(points);
        Ok(())
    }

    /// Lets the interrupts of a halted program run for a few ticks. A handler may stop at a breakpoint.
    pub(super) fn breathe(&mut self) -> Result<(), TargetError> {
        self.set_detour(self.registers.pc)?;
        (self.registers.pc, self.is_ahead) = (self.about.breathe, true);
        self.go(BTreeSet::new())?;
        let start = Instant::now();
        while !self.link.status.halted && start.elapsed() < BREATH {
            self.await_news(BREATH)?;
        }
        self.stop()
    }
}
