//! Instructions, decoded once and kept by address until their bytes or their traps change.

use forthscope_arch::{Form, Instruction, MAX_LENGTH, Mnemonic, decode, table};

use super::cpu::Fields;
use super::idioms::{self, IDIOMS};
use super::marks::{CODE, EXECUTE, SLOW_READ};
use super::workspace::Workspace;
use crate::target::Address;

/// A decoded instruction. From the lowest bit: the number of its handler
/// (11 bits), its row of the table (13), the first of two numbers (16), and its last number (24).
#[derive(Clone, Copy)]
pub struct Op(pub u64);

impl Op {
    /// The most bytes that one depends on.
    pub const REACH: usize = MAX_LENGTH * idioms::LONGEST;
    pub const HANDLERS: usize = 1 << 11;
    /// The rest may still be good, for an idiom that starts earlier.
    pub const UNDECODED: usize = 0;
    /// The fast path leaves the instruction to a single step.
    pub const HELD: usize = 1;
    pub const FIRST_ROW: usize = 2;
    pub const FIRST_IDIOM: usize = Self::FIRST_ROW + table::ROWS.len();

    fn new(instruction: &Instruction, handler: usize) -> Self {
        let [first, second] = Fields::of(instruction).0.map(u64::from);
        let numbers = match has_two_numbers(instruction.form) {
            true => first << 24 | second << 40,
            false => (first | second) << 40,
        };
        Self(numbers | (table::index(instruction.form.opcode) as u64) << 11 | handler as u64)
    }

    #[inline(always)]
    pub fn handler(self) -> usize {
        self.0 as usize % Self::HANDLERS
    }

    #[inline(always)]
    pub fn fields(self, form: &Form) -> Fields {
        let (first, last) = ((self.0 >> 24) as u16, (self.0 >> 40) as u32);
        Fields([
            if has_two_numbers(form) {
                first.into()
            } else {
                last
            },
            last,
        ])
    }

    #[inline]
    pub fn form(self) -> Option<&'static Form> {
        table::TABLE[self.row()].as_ref()
    }

    #[inline]
    fn row(self) -> usize {
        self.0 as usize >> 11 & 0x1FFF
    }

    /// The same instruction, for its own row's handler.
    #[inline]
    pub fn released(mut self) -> Self {
        Self::forget(&mut self.0);
        Self(self.0 | (Self::FIRST_ROW + self.row()) as u64)
    }

    pub fn forget(bits: &mut u64) {
        *bits &= !(Self::HANDLERS as u64 - 1);
    }
}

#[inline(always)]
fn has_two_numbers(form: &Form) -> bool {
    matches!(
        form.mnemonic,
        Mnemonic::Mov | Mnemonic::Btjt | Mnemonic::Btjf
    )
}

impl Workspace {
    /// Nothing for an illegal opcode, and for code in or next to registers or past the tables.
    #[inline(always)]
    pub fn op(&mut self, address: Address) -> Option<Op> {
        let op = Op(*self.ops.get(address as usize)?);
        match op.handler() {
            Op::UNDECODED => self.decode(address),
            _ => Some(op),
        }
    }

    #[cold]
    #[inline(never)]
    fn decode(&mut self, address: Address) -> Option<Op> {
        let first = self.instruction(address)?;
        let handler = if self.is_held(address) {
            Op::HELD
        } else if let Some(idiom) = self.find_idiom(&first) {
            let mut member = first;
            for _ in 1..IDIOMS[idiom].len() {
                member = self.instruction(member.end())?;
                self.keep(&member, Op(self.ops[member.address as usize]).handler());
            }
            Op::FIRST_IDIOM + idiom
        } else {
            Op::FIRST_ROW + table::index(first.form.opcode)
        };
        Some(self.keep(&first, handler))
    }

    fn instruction(&self, address: Address) -> Option<Instruction> {
        let instruction = decode(address, self.bytes.get(address as usize..)?).ok()?;
        let marks = &self.marks[address as usize..instruction.end() as usize];
        marks
            .iter()
            .all(|marks| marks & SLOW_READ == 0)
            .then_some(instruction)
    }

    fn is_held(&self, address: Address) -> bool {
        self.is_trapped(address, EXECUTE) || self.held == Some(address)
    }

    fn keep(&mut self, instruction: &Instruction, handler: usize) -> Op {
        let (start, op) = (instruction.address as usize, Op::new(instruction, handler));
        self.marks[start..instruction.end() as usize]
            .iter_mut()
            .for_each(|marks| *marks |= CODE);
        self.ops[start] = op.0;
        op
    }

    fn find_idiom(&self, first: &Instruction) -> Option<usize> {
        let (mut candidates, mut last, mut found) = (idioms::Set::MAX, *first, None);
        for place in 0..idioms::LONGEST {
            candidates &= idioms::with(place, last.form.opcode);
            let complete = candidates & idioms::ending_at(place);
            if complete != 0 {
                found = Some(complete.trailing_zeros() as usize);
            }
            let goes_on = candidates != complete && !self.is_held(last.end());
            match goes_on.then(|| self.instruction(last.end())) {
                Some(Some(next)) => last = next,
                _ => break,
            }
        }
        found
    }
}
