//! What a typed line printed.

use super::{Forth, NotForth};
use crate::target::Target;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reply {
    /// Without echo, prompt and flow control. After an error it ends in the target's message.
    pub output: String,
    pub error: bool,
}

/// The outcome of a line on a scratch copy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Evaluation {
    pub reply: Reply,
    /// Bottom first.
    pub stack: Vec<u16>,
}

impl Forth {
    /// `raw` is all that the console sent from the first key of `line` (which has no CR) to the
    /// next key wait; `aborted` says whether one of [`Forth::aborts`] was reached meanwhile.
    pub fn reply(&self, _line: &[u8], _raw: &[u8], _aborted: bool) -> Reply {
        todo!()
    }

    /// Runs a line on a scratch copy, with the data stack as it is where the target stopped.
    pub fn eval(&self, _target: &dyn Target, _line: &str) -> Result<Evaluation, NotForth> {
        todo!()
    }
}
