//! When words left the dictionary. A client has no breakpoint in a word that is gone, so a run
//! backwards pauses at each such loss to show it the words again.

use crate::debug::Session;
use crate::forth::Mark;
use crate::target::Cycle;

/// A look may share its cycle with a reset, so it stands for a moment this much earlier.
const MARGIN: Cycle = 100;

/// The words were still there at `before`, and gone by `after`.
#[derive(Clone, Copy)]
pub struct Loss {
    pub before: Cycle,
    pub after: Cycle,
}

#[derive(Clone, Default)]
pub struct Losses {
    /// Oldest first.
    spans: Vec<Loss>,
    /// The moment of the last look, and the newest word then.
    last_look: Option<(Cycle, Mark)>,
}

impl Losses {
    pub fn latest_before(&self, cycle: Cycle) -> Option<Loss> {
        let earlier = self.spans.partition_point(|loss| loss.before < cycle);
        self.spans[..earlier].last().copied()
    }

    pub fn forget_before(&mut self, cycle: Cycle) {
        self.spans.retain(|loss| loss.before >= cycle);
    }

    pub fn forget_after(&mut self, cycle: Cycle) {
        self.spans.retain(|loss| loss.before <= cycle);
        if let Some(loss) = self.spans.last_mut() {
            loss.after = loss.after.min(cycle);
        }
        self.last_look = None;
    }
}

impl Session {
    /// Call it in the present, at both ends of each line.
    pub(in crate::debug) fn look_for_loss(&mut self) {
        let (Ok(forth), true) = (&self.forth, self.history.is_on() && !self.history.in_past())
        else {
            return;
        };
        let (target, losses) = (self.target.as_ref(), &mut self.history.losses);
        let after = target.cycle();
        let look = forth
            .mark(target)
            .map(|mark| (after.saturating_sub(MARGIN), mark));
        if let Some((before, mark)) = std::mem::replace(&mut losses.last_look, look)
            && !forth.has_kept(target, &mark)
        {
            losses.spans.push(Loss { before, after });
        }
    }
}
