//! A function for each row of the table and each idiom, which ends by calling the next one.
//!
//! What changes most often travels in the arguments, and so stays in the host's registers.

use forthscope_arch::Form;
use forthscope_arch::table::{self, ROWS};
use seq_macro::seq;

use super::{Exit, Meter, Position, Track};
use crate::emulator::code::Op;
use crate::emulator::idioms::IDIOMS;
use crate::target::Address;

/// Takes the instruction, the PC, the meter, X and Y.
type Handler = fn(&mut Track, Op, Address, Meter, u16, u16);

static HANDLERS: [Handler; Op::HANDLERS] = {
    let mut handlers = [leave::<{ Exit::Stopped as u8 }> as Handler; Op::HANDLERS];
    seq!(ROW in 0..1280 {
        if const { ROWS[ROW].is_some() } {
            handlers[Op::FIRST_ROW + ROW] = single::<ROW>;
        }
    });
    seq!(IDIOM in 0..76 {
        handlers[Op::FIRST_IDIOM + IDIOM] = fused::<IDIOM>;
    });
    handlers
};

impl Track<'_> {
    #[inline(always)]
    pub(super) fn lap(&mut self, op: Op, Position { pc, meter, x, y }: Position) {
        HANDLERS[op.handler()](self, op, pc, meter, x, y);
    }

    #[inline(always)]
    fn go_on(&mut self, next: Result<Op, Exit>, position: Position) {
        let Position { pc, meter, x, y } = position;
        match next {
            Ok(op) => self.lap(op, position),
            Err(Exit::Stopped) => leave::<{ Exit::Stopped as u8 }>(self, Op(0), pc, meter, x, y),
            Err(Exit::OutOfTime) => {
                leave::<{ Exit::OutOfTime as u8 }>(self, Op(0), pc, meter, x, y)
            }
        }
    }
}

/// One for each exit: tests that led to the same place would be merged, into slower code.
#[cold]
#[inline(never)]
fn leave<const EXIT: u8>(track: &mut Track, _: Op, pc: Address, meter: Meter, x: u16, y: u16) {
    let exit = [Exit::Stopped, Exit::OutOfTime][usize::from(EXIT)];
    track.end(exit, Position { pc, meter, x, y });
}

fn single<const ROW: usize>(track: &mut Track, op: Op, pc: Address, meter: Meter, x: u16, y: u16) {
    if let Some(form) = const { &ROWS[ROW] } {
        let mut position = Position { pc, meter, x, y };
        let next = track.run(&mut position, form, op);
        track.go_on(next, position);
    }
}

const fn member(idiom: usize, place: usize) -> Option<Form> {
    match place < IDIOMS[idiom].len() {
        true => ROWS[table::index(IDIOMS[idiom][place])],
        false => None,
    }
}

/// The same as its members one by one, with no dispatch between them.
fn fused<const IDIOM: usize>(track: &mut Track, op: Op, pc: Address, meter: Meter, x: u16, y: u16) {
    let mut position = Position { pc, meter, x, y };
    seq!(PLACE in 0..4 {
        let Some(form) = (const { &member(IDIOM, PLACE) }) else {
            return track.lap(op, position);
        };
        let following = position.pc + u32::from(form.length);
        let op = match track.run(&mut position, form, op) {
            Ok(next) if position.pc == following => next,
            next => return track.go_on(next, position),
        };
    });
    track.lap(op, position);
}
