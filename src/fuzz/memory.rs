//! The dictionary, the decompiler and the unwinder, on memory that anything has been written to.

use super::rationed::Rationed;
use super::system::{self, ask};
use super::{Subject, Tape, assert_one_safe_line};
use crate::capture::Capture;
use crate::debug::{Motion, Session};
use crate::image::DebugInfo;
use crate::target::{Address, Input, Registers, Segment};

pub const MEMORY: Subject = Subject {
    name: "memory",
    seeds,
    run,
};

const TELLS_CALLS: u8 = 1;
const IN_A_WORD: u8 = 2;
const SETS_REGISTERS: u8 = 4;
const MOVES: u8 = 8;
/// With all of these set, the Forth is recognised afresh, which takes far longer than the rest.
const PROBES: u8 = 0xF0;
const AREAS: u8 = 8;
const WORDS_SEEN: usize = 12;
const ROWS_SEEN: usize = 100;
/// An input's length picks one.
const COMMANDS: [&str; 11] = [
    "words", "links", "stack", "rstack", "info", "why", "see", "disas", "see MID", "info MID",
    "info V",
];

fn seeds() -> Vec<Vec<u8>> {
    let seed = |flags: u8| {
        let write = |area| [area, 0, 5 * flags, 1 + area % 2, 0xCD, 0x81];
        let writes =
            (0..AREAS).flat_map(|area| write(area).into_iter().take(5 + area as usize % 2));
        [flags].into_iter().chain(writes).collect()
    };
    (0..16).map(seed).chain([vec![PROBES]]).collect()
}

/// Where writes are aimed: chance alone would seldom find what matters.
fn areas(session: &Session) -> [Address; AREAS as usize] {
    let (target, layout) = (session.target(), &session.known_forth().unwrap().layout);
    let registers = target.registers().unwrap();
    [
        0,
        layout.context,
        layout.user_ram,
        layout.ram_top(target),
        layout.kernel.end,
        target.chip().flash.start,
        registers.sp.into(),
        registers.x.into(),
    ]
}

fn run(bytes: &[u8]) -> bool {
    let mut tape = Tape(bytes);
    let flags = tape.byte();
    let has = |flag| flags & flag == flag;
    let mut session = match has(IN_A_WORD) {
        true => system::in_a_word(has(TELLS_CALLS)),
        false => system::at_prompt(has(TELLS_CALLS)),
    };
    let areas = areas(&session);
    while !tape.is_over() {
        let address = areas[usize::from(tape.byte() % AREAS)] + Address::from(tape.cell());
        let bytes = tape.string().to_vec();
        drop(session.apply(Input::Write(Segment { address, bytes })));
    }
    if has(SETS_REGISTERS) {
        let mut tape = Tape(&bytes[1..]);
        let old = session.target().registers().unwrap();
        let registers = Registers {
            cc: old.cc ^ tape.byte(),
            pc: old.pc ^ Address::from(tape.cell()),
            sp: old.sp ^ tape.cell(),
            x: old.x ^ tape.cell(),
            ..old
        };
        session.apply(Input::Registers(registers)).unwrap();
    }
    if has(PROBES) {
        let start = Capture::of(session.target()).unwrap().start();
        let target = Rationed::start(&start, 0, true).unwrap();
        session = Session::new(target.scratch().unwrap(), &DebugInfo::default(), 0);
    }
    if has(MOVES) {
        session.set_attached(true).unwrap();
        for motion in [Motion::Step, Motion::Step, Motion::Continue] {
            system::go(&mut session, motion);
        }
    }
    look(&mut session, bytes);
    session.forth().is_ok()
}

fn look(session: &mut Session, input: &[u8]) {
    let (symbols, target) = (session.symbols(), session.target());
    let dictionary = &symbols.dictionary;
    if let Ok(forth) = session.known_forth() {
        let words = dictionary.words.iter().filter(|word| !word.kernel);
        for word in words.take(WORDS_SEEN) {
            let listing = forth.see(target, dictionary, word);
            listing
                .lines
                .iter()
                .for_each(|line| assert_one_safe_line(line));
            forth.disassemble(target, dictionary, word.code.clone(), ROWS_SEEN);
        }
    }
    system::show_to_gdb(session, input);
    ask(session, COMMANDS[input.len() % COMMANDS.len()]);
}
