//! Random definitions, for checking that `see` loses nothing.

use fastrand::Rng;

use super::{System, each};

const SIMPLE: [&str; 12] = [
    "DUP", "DROP", "2DROP", "SWAP", "+", "@", "0<", ">R R>", ".", "1+", "OVER", "AND",
];

struct Writer {
    random: Rng,
    do_loops: bool,
    /// How many words there are to call.
    defined: usize,
}

impl Writer {
    fn body(&mut self, depth: usize) -> String {
        let phrases: Vec<_> = (0..self.random.usize(0..3))
            .map(|_| self.phrase(depth))
            .collect();
        phrases.join("\n")
    }

    fn phrase(&mut self, depth: usize) -> String {
        let structures = [
            "IF _ THEN",
            "IF _ ELSE _ THEN",
            "BEGIN _ UNTIL",
            "BEGIN _ WHILE _ REPEAT",
            "BEGIN _ WHILE _ WHILE _ REPEAT _ THEN",
            "IF BEGIN _ AGAIN THEN",
            "FOR _ NEXT",
            "FOR _ AFT _ THEN _ NEXT",
            "FOR _ WHILE _ NEXT _ ELSE _ THEN",
            "DO _ LOOP",
            "DO _ IF LEAVE THEN 2 +LOOP",
        ];
        let usable = structures.len() - if self.do_loops { 0 } else { 2 };
        match self.random.u8(0..if depth == 0 { 6 } else { 12 }) {
            0 => self.random.u16(2..1000).to_string(),
            1 => format!("${:X}", self.random.u16(2..0xFFFF)),
            2 => format!(
                "{} a  b;\"",
                self.random.choice([".\"", "$\"", "ABORT\""]).unwrap()
            ),
            3 if self.defined > 0 => format!("W{}", self.random.usize(..self.defined)),
            3..6 => self.random.choice(SIMPLE).unwrap().to_owned(),
            _ => {
                let words = structures[self.random.usize(..usable)].split(' ');
                let filled = words.map(|word| {
                    if word == "_" {
                        self.body(depth - 1)
                    } else {
                        word.to_owned()
                    }
                });
                filled.collect::<Vec<_>>().join("\n")
            }
        }
    }
}

/// Loads random words, and then what `see` makes of them on a fresh system: the code is the same.
pub fn assert_round_trip(system: &System, seed: u64, count: usize, do_loops: bool) {
    let mut writer = Writer {
        random: Rng::with_seed(seed),
        do_loops,
        defined: 0,
    };
    let mut source = String::new();
    for index in 0..count {
        source += &format!(": W{index}\n{}\n{} ;\n", writer.phrase(2), writer.body(1));
        writer.defined += 1;
    }
    let names: Vec<_> = (0..count).map(|index| format!("W{index}")).collect();
    let disassemble = each("monitor disas --json", &names);
    let first = system.ask(
        &source,
        &[each("monitor see --json", &names), disassemble.clone()].concat(),
    );
    let (listings, code) = first.split_at(count);
    let mut again = String::new();
    for listing in listings {
        assert_eq!(
            listing["forth"], true,
            "{system:?}: {listing}\nfrom\n{source}"
        );
        again += &format!("{}\n", listing["source"].as_str().unwrap());
    }
    assert!(again.lines().all(|line| line.len() < 80), "{again}");
    for (before, after) in code.iter().zip(system.ask(&again, &disassemble)) {
        assert_eq!(
            before["instructions"], after["instructions"],
            "{system:?}:\n{source}\nbecame\n{again}"
        );
    }
}
