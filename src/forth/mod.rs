//! Forth awareness, with no symbols: what is known of a Forth is learnt from scratch copies of it.

mod dictionary;
mod layout;
mod reply;
mod see;
pub mod source;
mod token;
pub mod unwind;

pub use dictionary::{Break, Dictionary, Header, Kind, Standing, Word};
pub use layout::{KeyWait, Layout};
pub use reply::{Evaluation, Reply};
pub use see::{Listing, Place};
pub use token::{Flow, Meaning, Token};

use crate::target::{Address, Target, TargetError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Picatout's STM8 eForth, and the built-in one.
    Eforth,
    Tg9541,
}

/// Why a question about Forth has no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotForth {
    #[error("this image is not a Forth: it holds no dictionary")]
    NoDictionary,
    /// There is a dictionary, but a copy of the target did not work as a Forth does.
    #[error("this image holds a Forth dictionary, but {0}")]
    Unusable(String),
    #[error("the Forth has not booted yet: let it run first")]
    NotBooted,
    #[error(transparent)]
    Target(#[from] TargetError),
}

/// All that is known of one Forth system. It never changes, and holds no state of the target.
pub struct Forth {
    pub dialect: Dialect,
    pub layout: Layout,
    pub key_wait: KeyWait,
    /// Execute traps here fire when the line being interpreted has failed, and only then.
    pub aborts: Vec<Address>,
}

impl Forth {
    /// Learns from scratch copies, whatever state the target is in.
    pub fn probe(_target: &dyn Target) -> Result<Self, NotForth> {
        todo!()
    }

    /// Refuses a target whose Forth has not yet set up its variables. A broken dictionary
    /// passes: [`Dictionary::broken`] tells of it.
    pub fn check(&self, _target: &dyn Target) -> Result<(), NotForth> {
        todo!()
    }

    /// Whether a definition is being compiled.
    pub fn compiling(&self, _target: &dyn Target) -> bool {
        todo!()
    }

    /// The data stack between `x` and its base, bottom first; empty if `x` is out of place.
    pub fn data_stack(&self, _target: &dyn Target, _x: u16) -> Vec<u16> {
        todo!()
    }
}
