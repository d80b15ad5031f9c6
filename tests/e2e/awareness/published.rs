//! Picatout's own builds, unpatched.

use std::path::Path;

use super::{System, assert_has, frames};
use crate::support::public;

const SOURCE: &str = "TO-FLASH\n: KEPT 3 FOR R@ DROP NEXT 1000 ;\nTO-RAM\n";
const COMMANDS: [&str; 14] = [
    "monitor send REBOOT",
    "continue",
    "monitor send : PASSING DUP IF KEPT . THEN ;",
    "continue",
    "break PASSING",
    "break KEPT",
    "monitor send 7 PASSING",
    "continue",
    "monitor see PASSING",
    "continue",
    "bt",
    "monitor see KEPT",
    "continue",
    "monitor console",
];
const SHOWN: [&str; 3] = [
    ": PASSING ( => ) DUP IF KEPT . THEN ;",
    ": KEPT ( => ) 3 FOR R@ DROP NEXT 1000 ;",
    " 1000 ok",
];

#[test]
fn words_in_ram_and_in_flash_are_debugged_after_a_reboot() {
    for system in System::all() {
        let output = system.debug(SOURCE, &COMMANDS);
        assert_has(&output, &SHOWN);
        assert_eq!(frames(&output)[..2], ["KEPT", "PASSING"], "{output}");
    }
}

fn build(path: &Path) -> System {
    let name = path.file_name().unwrap().to_string_lossy();
    let chips = [
        ("105", "stm8s105c6"),
        ("disco", "stm8s105c6"),
        ("207", "stm8s207k8"),
    ];
    let (_, board) = name.split_once('-').unwrap_or_default();
    let chip = chips.into_iter().find(|chip| board.contains(chip.0));
    System::new(
        path.display().to_string(),
        chip.map_or("stm8s208rb", |chip| chip.1),
    )
}

#[test]
#[ignore = "takes minutes"]
fn every_build_that_can_define_a_word_can_be_debugged() {
    let Some(history) = public("FORTHSCOPE_PICATOUT", "history") else {
        return;
    };
    let (mut builds, mut understood) = (0, 0);
    for entry in history.read_dir().unwrap() {
        let system = build(&entry.unwrap().path());
        builds += 1;
        let source = ": INNER DUP IF 1000 + THEN ;\n: OUTER 3 FOR INNER NEXT .\" is\" . ;\n";
        let outcome = system.run(&format!("{source}7 OUTER\n"), &[]);
        if outcome.status != 0 || !outcome.stdout.contains("\"is 4007\"") {
            eprintln!(
                "{} does not work as a Forth: {}",
                system.image,
                outcome.stderr.trim()
            );
            continue;
        }
        let commands = [
            "break INNER",
            "monitor send 7 OUTER",
            "continue",
            "bt",
            "monitor see INNER",
            "monitor see OUTER",
        ];
        let output = system.debug(source, &commands);
        assert_has(
            &output,
            &[
                ": INNER ( => ) DUP IF 1000 + THEN ;",
                ": OUTER 3 FOR INNER NEXT .\" is\" . ;",
            ],
        );
        assert_eq!(
            frames(&output)[..2],
            ["INNER", "OUTER"],
            "{system:?}: {output}"
        );
        understood += 1;
    }
    eprintln!("{understood} of {builds} builds were debugged");
    assert!(understood * 10 > builds * 9);
}
