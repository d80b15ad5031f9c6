//! ST's errata: once a `DIV` or `DIVW` has been interrupted, a division in an interrupt routine
//! can go wrong. No emulator shows that, so the rule that avoids it is checked.

use std::collections::BTreeSet;

use super::CHIPS;
use super::bench::Bench;
use crate::chip::Chip;
use crate::firmware::{Build, DEFAULT, source};

/// I1 and I0, in CC.
const MASKED: u8 = 0x28;

#[test]
fn every_division_runs_masked() {
    let mut bench = Bench::booted(CHIPS[0]);
    let mut divisions = BTreeSet::new();
    bench.send(b"9 2 / . 70000 7 UM/MOD 99999999 D. 7. D. 1234567E 7654321E F* F.\r");
    while !bench.is_settled() {
        let registers = bench.target.registers().unwrap();
        if let [0x62 | 0x65, _] | [0x90, 0x62] = bench.target.bytes(registers.pc, 2).unwrap()[..] {
            assert_eq!(registers.cc & MASKED, MASKED, "at {:#x}", registers.pc);
            divisions.insert(registers.pc);
        }
        bench.step();
    }
    let build = Build::find(DEFAULT, Chip::find(CHIPS[0]).unwrap()).unwrap();
    for line in build.lines() {
        let mut text = source(line.file).unwrap().lines();
        let mut words = text.nth(line.line as usize - 1).unwrap().split_whitespace();
        let divides = words.any(|word| ["div", "divw", "divide_next_byte"].contains(&word));
        let mut seen = divisions.range(line.address..line.address + line.size);
        assert_eq!(seen.next().is_some(), divides, "{line:?}");
    }
}
