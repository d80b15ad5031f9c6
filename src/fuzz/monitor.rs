//! Monitor commands, one a line, with GDB's motions between them.

use super::{Subject, system, uploads};
use crate::debug::Motion;
use crate::text::utf8_or_latin1;

pub const MONITOR: Subject = Subject {
    name: "monitor",
    seeds,
    run,
};

const MOST_LINES: usize = 8;

fn seeds() -> Vec<Vec<u8>> {
    let scripts = [
        "help\nhelp see\nsee --help",
        "stack\nrstack\nwhy\nconsole\nlinks",
        "words D*\nwords ?DUP",
        "see MID\nsee 'FL'\nsee 0x8100\nsee",
        "disas IN\ndisas $8080 5\ndisas",
        "info\ninfo V\ninfo 0x5005\ninfo K",
        "eval 1 2 + . V @\neval : A 1 ; A",
        "c\nc\nc\nsend DROP DROP DROP\nc\nwhy",
        "s\ns\nbs\ntrace 5\nbc",
        "c\nwriter V\nwriter 0x80",
        "catch\ncatch data-underflow off\nstep-mode machine\ns",
        "periph\nperiph TIM4\npin PC5\npin PE4 0\npin AIN0 512",
        "reset\ninclude one.fs\nsee ONE",
    ];
    let both = |script: &str| [script.into(), script.replace('\n', " --json\n").into()];
    scripts.into_iter().flat_map(both).collect()
}

fn run(bytes: &[u8]) -> bool {
    let mut session = system::in_a_word(true);
    session.search_path = uploads::search_path();
    let mut answered = false;
    for line in utf8_or_latin1(bytes).split('\n').take(MOST_LINES) {
        match line.split(' ').next().unwrap_or_default() {
            "c" => system::go(&mut session, Motion::Continue),
            "s" => system::go(&mut session, Motion::Step),
            "bc" => system::go(&mut session, Motion::ContinueBack),
            "bs" => system::go(&mut session, Motion::StepBack),
            // It would write a file.
            _ if line.contains(".capture") => {}
            _ => {
                let answer = system::ask(&mut session, line);
                if line.ends_with(" --json") {
                    serde_json::from_str::<serde_json::Value>(&answer).expect(&answer);
                }
                answered |= !answer.contains("error: ") && !answer.starts_with("{\"error");
            }
        }
    }
    answered
}
