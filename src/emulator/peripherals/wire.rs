//! The far end of the console's cable.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

#[derive(Clone, Debug, Default)]
pub struct Wire {
    /// The first stays here until its frame has ended.
    pub incoming: VecDeque<u8>,
    pub outgoing: Vec<u8>,
}

/// What has left the chip is no part of its state.
impl Hash for Wire {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.incoming.hash(state);
    }
}
