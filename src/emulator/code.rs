//! Instructions, decoded once and kept by address until their bytes or their traps change.

use forthscope_arch::{Form, Instruction, MAX_LENGTH, decode, table};

use super::cpu::Fields;
use super::marks::{CODE, EXECUTE, SLOW_READ};
use super::workspace::Workspace;
use crate::target::Address;

/// A decoded instruction: a kind in 16 bits, and two fields of 24. Zero is not decoded yet.
#[derive(Clone, Copy)]
pub struct Op(pub u64);

impl Op {
    /// The most bytes that one depends on.
    pub const REACH: usize = MAX_LENGTH;
    /// Set in the kind where the fast path must stop.
    pub const HELD: u16 = 0x8000;

    fn new(instruction: &Instruction, held: bool) -> Self {
        let kind =
            (table::index(instruction.form.opcode) as u16 + 1) | (u16::from(held) * Self::HELD);
        let [first, second] = Fields::of(instruction).0.map(u64::from);
        Self(u64::from(kind) | first << 16 | second << 40)
    }

    /// One more than its place in the instruction table.
    #[inline(always)]
    pub fn kind(self) -> u16 {
        self.0 as u16
    }

    #[inline(always)]
    pub fn fields(self) -> Fields {
        Fields([(self.0 >> 16) as u32 & 0xFF_FFFF, (self.0 >> 40) as u32])
    }

    #[inline]
    pub fn form(self) -> Option<&'static Form> {
        let index = (self.kind() & !Self::HELD).checked_sub(1)?;
        table::TABLE[usize::from(index)].as_ref()
    }
}

impl Workspace {
    /// Nothing for an illegal opcode, and for code in or next to registers or past the tables.
    #[inline]
    pub fn op(&mut self, address: Address) -> Option<Op> {
        match *self.ops.get(address as usize)? {
            0 => self.decode(address),
            bits => Some(Op(bits)),
        }
    }

    fn decode(&mut self, address: Address) -> Option<Op> {
        let start = address as usize;
        let instruction = decode(address, &self.bytes[start..]).ok()?;
        let marks = &mut self.marks[start..][..instruction.length.into()];
        if marks.iter().any(|marks| marks & SLOW_READ != 0) {
            return None;
        }
        marks.iter_mut().for_each(|marks| *marks |= CODE);
        let op = Op::new(
            &instruction,
            marks[0] & EXECUTE != 0 || self.anchor == Some(address),
        );
        self.ops[start] = op.0;
        Some(op)
    }
}
