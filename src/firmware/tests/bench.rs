//! A chip on the bench: the emulator and its serial line, with no debugger between.

use std::path::Path;

use crate::chip::Chip;
use crate::emulator::Machine;
use crate::target::{Cycle, Input, Limit, Segment, Target, Traps};

use crate::support::project;

pub const XON: u8 = 17;
pub const XOFF: u8 = 19;
pub const MILLISECOND: Cycle = 16_000;
/// About the time of one character on the wire.
pub const CHARACTER: Cycle = 1_390;
const PATIENCE: Cycle = 20_000 * MILLISECOND;

/// The records of an Intel HEX file of the first 64 KiB.
pub fn segments(path: &Path) -> Vec<Segment> {
    let text = std::fs::read_to_string(path).unwrap();
    let records = ihex::Reader::new(&text).filter_map(|record| match record.unwrap() {
        ihex::Record::Data { offset, value } => Some(Segment {
            address: offset.into(),
            bytes: value,
        }),
        _ => None,
    });
    records.collect()
}

pub fn built(chip: &str, image: &str) -> Vec<Segment> {
    let bits = if image == super::FLOAT24 { 24 } else { 32 };
    segments(&project(&format!("firmware/build/{chip}-float{bits}.ihx")))
}

pub struct Bench {
    pub target: Box<dyn Target>,
    traps: Traps,
}

impl Bench {
    pub fn new(chip: &str, image: &[Segment]) -> Self {
        Self::of(Box::new(Machine::new(Chip::find(chip).unwrap(), image)))
    }

    fn of(target: Box<dyn Target>) -> Self {
        let traps = Traps::default();
        Self { target, traps }
    }

    /// Our Forth, at its prompt.
    pub fn booted(chip: &str) -> Self {
        let mut bench = Self::new(chip, &built(chip, super::FLOAT32));
        bench.settle();
        bench
    }

    pub fn copy(&self) -> Self {
        Self::of(self.target.scratch().unwrap())
    }

    pub fn reset(&mut self) {
        self.target.apply(&Input::Reset).unwrap();
    }

    /// Puts bytes on the wire, back to back.
    pub fn send(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.target.apply(&Input::Console(byte)).unwrap();
        }
    }

    /// Gives what was printed meanwhile.
    pub fn run(&mut self, cycles: Cycle) -> Vec<u8> {
        let limit = Limit::Cycle(self.target.cycle() + cycles);
        self.target.run(&self.traps, limit).unwrap();
        self.target.take_output()
    }

    /// Our Forth sleeps only in `KEY` and `PAUSE`.
    pub fn is_settled(&self) -> bool {
        self.target.is_asleep() && !self.target.console_busy()
    }

    /// Runs until it has settled, and gives the text printed.
    pub fn settle(&mut self) -> String {
        let (mut output, end) = (Vec::new(), self.target.cycle() + PATIENCE);
        loop {
            output.extend(self.run(5 * CHARACTER));
            if self.is_settled() {
                return text(&output);
            }
            assert!(self.target.cycle() < end, "stuck after {:?}", text(&output));
        }
    }

    /// The answer to a line, without the echo and the prompt.
    pub fn ask(&mut self, line: &str) -> String {
        self.send(format!("{line}\r").as_bytes());
        let output = self.settle();
        let answer = output.strip_prefix(line).unwrap_or(&output);
        answer.trim_end_matches(" ok\r\n").trim().to_owned()
    }
}

pub fn text(output: &[u8]) -> String {
    let shown = output.iter().filter(|byte| ![XON, XOFF].contains(byte));
    shown.map(|&byte| char::from(byte)).collect()
}
