//! Real users' files: TG9541's library, and Picatout's programs.

use super::Forth;
use crate::files::assert_prints;
use crate::support::public;

#[test]
fn tg9541s_library_loads_through_its_directives() {
    let (Some(forth), Some(root)) = (Forth::tg9541(), public("FORTHSCOPE_STM8EF", "")) else {
        return;
    };
    let application = "\
#require 2ROT
#require ]B!
#require utils/tester.fs
\\res MCU: STM8S103
\\res export PB_ODR
: ON [ 1 PB_ODR 5 ]B! ;
ON PB_ODR C@ .
1 2 3 4 5 6 2ROT . . . . . .
";
    let folder = crate::support::folder(&[("app.fs", application)]);
    let application = folder.path().join("app.fs").display().to_string();
    assert_prints(
        &forth.run(&root, &["--load", &application]),
        "32 2 1 6 5 4 3",
    );
}

#[test]
fn picatouts_word_counter_counts_each_new_word() {
    let Some(program) = public("FORTHSCOPE_PICATOUT", "programs/wc.f") else {
        return;
    };
    let program = program.display().to_string();
    for forth in super::forths()
        .iter()
        .filter(|forth| forth.to_flash == "TO-FLASH")
    {
        let args = ["--load", &program, "-e", "WC", "-e", ": ONE-MORE ; WC"];
        let outcome = forth.run(&std::env::temp_dir(), &args);
        let counts: Vec<u32> = outcome
            .stdout
            .split_whitespace()
            .flat_map(str::parse)
            .collect();
        assert!(
            matches!(counts[..], [old, new] if old > 200 && new == old + 1),
            "{outcome:?}"
        );
    }
}
