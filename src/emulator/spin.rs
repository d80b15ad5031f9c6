//! Loops that change nothing, such as a wait for a key, and how many of their turns can be skipped.
//!
//! An address where the fast path stops is made the anchor: an instruction that polls a register,
//! or now and then any instruction, which is held for the purpose. If the registers and RAM are the
//! same at two visits, and nothing else has happened between, then every turn will be the same until
//! something does happen.

use super::Machine;
use super::peripherals::NEVER;
use crate::target::{Address, Cycle, Registers};

/// The cycles between tries double from the first figure to the second while none succeeds.
const INTERVALS: (Cycle, Cycle) = (256, 1 << 17);
/// Visits without a proof before an anchor is given up. A turn may pass it several times.
const VISITS: u8 = 12;

#[derive(Default)]
pub struct Spin {
    anchor: Option<Address>,
    /// As they were when the anchor was dropped.
    registers: Registers,
    visits: u8,
    /// The cycle and the count of instructions when `ram` was copied.
    since: (Cycle, u64),
    ram: Vec<u8>,
    /// Nothing outside the CPU and RAM changes from `since` to this cycle.
    quiet_until: Cycle,
    proven: bool,
    interval: Cycle,
    pub next_try: Cycle,
    /// Reads of registers since the last disturbance or proof.
    polls: u32,
    /// The instruction that brought `polls` to a power of two: the anchor, if it comes round.
    candidate: Option<Address>,
}

impl Spin {
    /// Something has happened that a loop's next turn might not repeat.
    #[inline]
    pub fn disturb(&mut self) {
        (self.quiet_until, self.polls, self.candidate) = (0, 0, None);
    }

    /// The instruction at `pc` has read a register, whose value holds until some cycle.
    #[inline]
    pub fn note_poll(&mut self, pc: Address, holds_until: Cycle) {
        self.quiet_until = self.quiet_until.min(holds_until);
        self.polls = self.polls.wrapping_add(1);
        if self.polls > 1 && self.polls.is_power_of_two() {
            self.candidate = Some(pc);
        }
    }

    pub fn is_spinning(&self, now: Cycle) -> bool {
        self.proven && now < self.quiet_until
    }
}

impl Machine {
    /// Called where the fast path has stopped. Skips whole turns that end before `end`.
    #[inline]
    pub(super) fn skip_spin(&mut self, end: Cycle) {
        let (spin, pc, now) = (&mut self.spin, self.cpu.pc, self.cycle);
        if spin.anchor == Some(pc) && spin.visits < VISITS && self.visit_anchor(end) {
            return;
        }
        let spin = &mut self.spin;
        if spin.is_spinning(now) {
            if now >= spin.next_try {
                spin.next_try = spin.quiet_until.min(now + INTERVALS.1);
            }
        } else if spin.candidate.take_if(|poll| *poll == pc).is_some() {
            self.drop_anchor(false);
        } else if now >= spin.next_try {
            spin.interval = (2 * spin.interval).clamp(INTERVALS.0, INTERVALS.1);
            spin.next_try = now + spin.interval;
            self.drop_anchor(true);
        } else if spin.visits == VISITS {
            (spin.anchor, spin.visits) = (None, 0);
            self.memory.live().hold(None);
        }
    }

    fn drop_anchor(&mut self, held: bool) {
        let (spin, pc) = (&mut self.spin, self.cpu.pc);
        (spin.anchor, spin.registers, spin.visits) = (Some(pc), self.cpu.registers(), 0);
        self.memory.live().hold(held.then_some(pc));
        self.begin_turn();
    }

    fn begin_turn(&mut self) {
        let spin = &mut self.spin;
        self.memory.live().ram().clone_into(&mut spin.ram);
        (spin.since, spin.proven) = ((self.cycle, self.instructions), false);
        spin.quiet_until = self.peripherals.next_event();
    }

    /// Tells whether the loop is proven to spin.
    fn visit_anchor(&mut self, end: Cycle) -> bool {
        let (spin, workspace, now) = (&mut self.spin, self.memory.live(), self.cycle);
        spin.visits += 1;
        if self.cpu.registers() != spin.registers {
            return false;
        }
        if !(spin.since.0 < now && now < spin.quiet_until && spin.ram == workspace.ram()) {
            self.begin_turn();
            return false;
        }
        let turn = (now - spin.since.0, self.instructions - spin.since.1);
        let turns = match spin.quiet_until.min(end) {
            NEVER => 0,
            horizon => (horizon - 1 - now) / turn.0,
        };
        self.cycle += turns * turn.0;
        self.instructions += turns * turn.1;
        self.skipped += turns * turn.1;
        (spin.visits, spin.polls, spin.candidate) = (0, 0, None);
        (spin.since, spin.proven) = ((self.cycle, self.instructions), true);
        // A loop that polls is found again by its polls; any other only by a try.
        if workspace.held.is_some() {
            spin.interval = INTERVALS.0;
        }
        spin.next_try = self.cycle + spin.interval + 4 * turn.0;
        true
    }
}
