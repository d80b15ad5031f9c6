//! Loops that change nothing, such as a wait for a key, and how many of their turns can be skipped.
//!
//! Now and then an address is made the anchor, where the fast path stops. If the registers and RAM
//! are the same at two visits, and nothing else has happened between, then every turn will be the
//! same until something does happen.

use super::Machine;
use super::peripherals::NEVER;
use crate::target::{Address, Cycle, Registers};

/// The cycles between tries double from the first figure to the second while none succeeds.
const INTERVALS: (Cycle, Cycle) = (256, 1 << 17);
/// Visits without a proof before an anchor is given up. A turn may pass it several times.
const VISITS: u8 = 12;

#[derive(Default)]
pub struct Spin {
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
    /// The last instruction to read a register, and how often in a row.
    poll: (Address, u32),
}

impl Spin {
    /// Something has happened that a loop's next turn might not repeat.
    #[inline]
    pub fn disturb(&mut self) {
        self.quiet_until = 0;
    }

    /// The instruction at `pc` has read a register, whose value holds until some cycle.
    #[inline]
    pub fn note_poll(&mut self, pc: Address, holds_until: Cycle) {
        self.quiet_until = self.quiet_until.min(holds_until);
        self.poll = (
            pc,
            if self.poll.0 == pc {
                self.poll.1.wrapping_add(1)
            } else {
                1
            },
        );
    }

    pub fn is_spinning(&self, now: Cycle) -> bool {
        self.proven && now < self.quiet_until
    }
}

impl Machine {
    /// Called where the fast path has stopped. Skips whole turns that end before `end`.
    #[inline]
    pub(super) fn skip_spin(&mut self, end: Cycle) {
        let (spin, workspace, pc) = (&mut self.spin, self.memory.live(), self.cpu.pc);
        if workspace.anchor == Some(pc) && spin.visits < VISITS {
            return self.visit_anchor(end);
        }
        let due = self.cycle >= spin.next_try;
        if due || spin.poll.0 == pc && spin.poll.1 > 1 && spin.poll.1.is_power_of_two() {
            if due && spin.is_spinning(self.cycle) {
                spin.next_try = spin.quiet_until;
                return;
            }
            workspace.set_anchor(Some(pc));
            (spin.registers, spin.visits) = (self.cpu.registers(), 0);
            spin.disturb();
            if due {
                spin.interval = (2 * spin.interval).clamp(INTERVALS.0, INTERVALS.1);
                spin.next_try = self.cycle + spin.interval;
            }
        } else if spin.visits == VISITS {
            workspace.set_anchor(None);
            spin.visits = 0;
        }
    }

    fn visit_anchor(&mut self, end: Cycle) {
        let (spin, ram, now) = (&mut self.spin, self.memory.live().ram(), self.cycle);
        spin.visits += 1;
        if self.cpu.registers() != spin.registers {
            return;
        }
        spin.proven = spin.since.0 < now && now < spin.quiet_until && spin.ram == ram;
        if spin.proven {
            let horizon = spin.quiet_until.min(end);
            let turn = (now - spin.since.0, self.instructions - spin.since.1);
            let turns = if horizon == NEVER {
                0
            } else {
                (horizon - 1 - now) / turn.0
            };
            self.cycle += turns * turn.0;
            self.instructions += turns * turn.1;
            self.skipped += turns * turn.1;
            (spin.visits, spin.poll.1, spin.interval) = (0, 0, 0);
            spin.next_try = self.cycle + INTERVALS.0 + 4 * turn.0;
        } else {
            ram.clone_into(&mut spin.ram);
            spin.quiet_until = self.peripherals.next_event();
        }
        spin.since = (self.cycle, self.instructions);
    }
}
