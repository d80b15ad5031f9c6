//! The formats of images, read and written.

use std::fs;

use super::{assert_prints, assert_refused, samples};
use crate::support::{Outcome, folder, forthscope, forthscope_in, project};

fn sample(name: &str) -> String {
    fs::read_to_string(project("tests/files/images").join(name)).unwrap()
}

fn run_image(name: &str, content: &str, options: &[&str]) -> Outcome {
    let folder = folder(&[(name, content)]);
    forthscope_in(folder.path(), &[&["run", name], options].concat(), "")
}

#[test]
fn every_good_sample_prints_hello() {
    for sample in samples("images").iter().filter(|s| !s.contains("/bad-")) {
        assert_prints(&forthscope(&["run", sample]), "hello");
    }
}

#[test]
fn every_bad_sample_is_refused_with_its_cause() {
    for (name, cause) in [
        ("bad-checksum.ihx", ":2: wrong checksum"),
        ("bad-no-end.ihx", "missing end record"),
        ("bad-overlap.ihx", "two values for address 0x8000"),
    ] {
        assert_refused(&run_image(name, &sample(name), &[]), &[name, cause]);
    }
}

#[test]
fn the_content_tells_the_format_whatever_the_name() {
    let padded = sample("clean.ihx").replace('\n', " \t\r") + "\x1a";
    for name in ["mon été.TXT", "image", "a.bin", "a.S19", "a.elf"] {
        assert_prints(&run_image(name, &padded, &[]), "hello");
    }
}

#[test]
fn what_is_no_image_is_refused() {
    for (content, cause) in [
        ("", "the file is empty"),
        (":00000001FF\n", "holds no data"),
        ("forthscope recording 1\n", "use `forthscope replay`"),
        (": SQUARE DUP * ;\n", "use --load"),
        (":0480000082008007\n", ":1: "),
        ("S1078000820080076E\nS9030000FC\n", ":1: wrong checksum"),
        ("S1078000820080076F\n", "missing end record"),
        (
            ":020000040800F2\n:0100000000FF\n:00000001FF\n",
            "another CPU",
        ),
        ("\x7fELF\x01\x02\x01", "damaged ELF file"),
    ] {
        assert_refused(&run_image("a.ihx", content, &[]), &["a.ihx", cause]);
    }
    assert_refused(
        &forthscope(&["run", "none.ihx"]),
        &["none.ihx", "No such file"],
    );
}

#[test]
fn an_elf_file_for_another_cpu_is_refused() {
    assert_refused(&forthscope(&["run", "/bin/sh"]), &["another CPU"]);
}

#[test]
fn an_image_that_does_not_fit_names_the_address_and_the_chips() {
    let image = format!(":01C00000AA95\n{}", sample("clean.ihx"));
    let outcome = run_image("a.ihx", &image, &["--chip", "stm8s103f3"]);
    assert_refused(
        &outcome,
        &["a.ihx:1: ", "0xc000", "stm8s208rb", "stm8s105c6"],
    );
    assert!(!outcome.stderr.contains("stm8s003f3"), "{outcome:?}");
}

#[test]
fn a_saved_image_keeps_flash_and_eeprom_in_every_format() {
    let folder = folder(&[]);
    let run = |args: &[&str]| forthscope_in(folder.path(), &[&["run"], args].concat(), "");
    for (name, start) in [
        ("a.ihx", &b":"[..]),
        ("a.S19", b"S0"),
        ("a.elf", b"\x7fELF"),
    ] {
        let store = "TO-FLASH : KEPT 42 ; 7 $4100 0 EE! 9 $100 1 EE!";
        assert_prints(&run(&["-e", store, "--save-image", name]), "");
        assert!(
            fs::read(folder.path().join(name))
                .unwrap()
                .starts_with(start)
        );
        let fetch = "KEPT . $4100 @ . $100 1 FAR@ .";
        assert_prints(&run(&[name, "-e", fetch]), "42 7 9");
    }
}

#[test]
fn a_raw_image_holds_flash_alone_and_says_so() {
    let folder = folder(&[("a.ihx", &sample("eeprom-and-options.ihx"))]);
    let run = |args: &[&str]| forthscope_in(folder.path(), args, "");
    let saving = run(&["run", "a.ihx", "--save-image", "a.bin"]);
    assert!(
        saving.stderr.contains("a.bin holds flash alone"),
        "{saving:?}"
    );
    assert_prints(&run(&["run", "a.bin"]), "hello");
}

#[test]
fn an_image_that_cannot_be_saved_is_an_error() {
    let outcome = run_image(
        "a.ihx",
        &sample("clean.ihx"),
        &["--save-image", "none/a.ihx"],
    );
    assert_refused(&outcome, &["cannot write none/a.ihx"]);
}
