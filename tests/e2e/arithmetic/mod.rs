//! Seeded property tests of the built-in Forth's arithmetic against Rust's.

mod decimal;
mod double;
mod float;
mod single;

use std::fmt::Display;

use fastrand::Rng;

use crate::support::{forthscope_in, project};

/// Lines to type, each with the answer that it must get.
struct Quiz {
    image: &'static str,
    questions: Vec<(String, Answer)>,
}

enum Answer {
    Output(String),
    AnyOutput,
    Error,
}

impl Quiz {
    fn new(image: &'static str) -> Self {
        let questions = Vec::new();
        Self { image, questions }
    }

    /// The line must print these items, each after a space.
    fn ask<T: Display>(&mut self, line: impl Into<String>, items: impl IntoIterator<Item = T>) {
        let output = items.into_iter().map(|item| format!(" {item}")).collect();
        self.questions.push((line.into(), Answer::Output(output)));
    }

    /// The line must not abort.
    fn tell(&mut self, line: impl Into<String>) {
        self.questions.push((line.into(), Answer::AnyOutput));
    }

    /// The line must abort, which empties the stack.
    fn refuse(&mut self, line: impl Into<String>) {
        self.questions.push((line.into(), Answer::Error));
    }

    /// Types every line, with the debugger's fault checks on, and sees that no cell is left over.
    fn check(mut self) {
        self.ask("DEPTH .", [0]);
        let lines = self.questions.iter().map(|(line, _)| format!("{line}\n"));
        let args = ["run", self.image, "--json", "--keep-going"];
        let outcome = forthscope_in(&project(""), &args, &lines.collect::<String>());
        let replies = outcome.json();
        let mut wrong = Vec::new();
        for ((line, answer), reply) in self.questions.iter().zip(&replies) {
            let (right, expected) = match answer {
                Answer::Output(text) => (
                    reply["error"] == false && reply["output"] == **text,
                    &**text,
                ),
                Answer::AnyOutput => (reply["error"] == false, "no error"),
                Answer::Error => (reply["error"] == true, "an error"),
            };
            if !right || reply.get("fault").is_some() {
                wrong.push(format!("{line}\n  expected {expected:?}\n  got {reply}"));
            }
        }
        let first = wrong[..wrong.len().min(10)].join("\n");
        assert!(wrong.is_empty(), "{} wrong, first:\n{first}", wrong.len());
        assert_eq!(replies.len(), self.questions.len(), "{}", outcome.stderr);
    }
}

/// A signed number of at most `bits` bits. Every length is as likely, and so are powers of two and
/// their neighbours, where the carries are.
fn integer(rng: &mut Rng, bits: u32) -> i32 {
    let length = rng.u32(1..=bits);
    let value = match rng.u8(..4) {
        0 => (1i32 << (length - 1)).wrapping_add(rng.i32(-1..=1)),
        _ => rng.i32(..) >> (32 - length),
    };
    let signed = if rng.bool() {
        value.wrapping_neg()
    } else {
        value
    };
    signed << (32 - bits) >> (32 - bits)
}

/// Every pair of the edges, then `count` random pairs.
fn pairs<T: Copy>(edges: &[T], count: usize, mut random: impl FnMut() -> T) -> Vec<(T, T)> {
    let crossed = edges
        .iter()
        .flat_map(|&a| edges.iter().map(move |&b| (a, b)));
    crossed
        .chain((0..count).map(|_| (random(), random())))
        .collect()
}

fn flag(truth: bool) -> i32 {
    -i32::from(truth)
}
