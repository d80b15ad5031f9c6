//! How an emulated target begins.

use super::{Input, Segment};
use crate::chip::Chip;

/// All that a machine is made from: an image, or a capture of a board.
#[derive(Clone, Debug)]
pub struct Start {
    pub chip: &'static Chip,
    pub segments: Vec<Segment>,
    /// Applied at power-on, before history begins.
    pub inputs: Vec<Input>,
}
