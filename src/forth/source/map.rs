//! The source map.

use super::{Line, Spot};
use crate::forth::Forth;
use crate::target::{Cycle, Event, Target, Traps};

#[derive(Clone, Default)]
pub struct SourceMap {}

impl SourceMap {
    /// Call it just before the line's CR goes in.
    pub fn begin_line(
        &mut self,
        _line: &Line,
        _forth: &Forth,
        _target: &dyn Target,
        _traps: &mut Traps,
    ) {
    }

    /// Call it on each stop that touches the traps of `Owner::Source`.
    pub fn observe(&mut self, _events: &[Event], _forth: &Forth, _target: &dyn Target) {}

    /// Call it when the target next waits for a key.
    pub fn end_line(&mut self, _forth: &Forth, _target: &dyn Target, _traps: &mut Traps) {}

    /// The token that the target is interpreting, or the last that it took from the last line:
    /// after an error, the one at which it stopped.
    pub fn spot(&self) -> Option<Spot> {
        None
    }

    /// Rises whenever the map has learnt something that the symbols show.
    pub fn revision(&self) -> u64 {
        0
    }

    /// Forgets what was typed after this cycle, when that future is dropped.
    pub fn forget_after(&mut self, _cycle: Cycle) {}
}
