//! The committed images, and `forthscope firmware`.

use std::collections::BTreeSet;

use super::{CHIPS, FLOAT24, FLOAT32, read};
use crate::support::{bounded, finish, folder, forthscope, forthscope_in, project};

const ALSO_PROVIDED: &str =
    "EXIT 0= > U> TRUE FALSE 2CONSTANT J <ROT U/MOD H. COMPILE-ONLY PACK0 D/2 D*2 E.";

#[test]
fn the_images_and_the_glossary_are_those_of_the_sources() {
    let outcome = finish(
        bounded(project("scripts/build-firmware")).arg("--check"),
        b"",
    );
    assert_eq!(outcome.status, 0, "{outcome:?}");
}

/// Name, module and stack effect.
fn vocabulary() -> Vec<Vec<String>> {
    let fields = |line: &str| line.split('\t').map(String::from).collect();
    read("words.tsv").lines().skip(1).map(fields).collect()
}

#[test]
fn the_dictionary_is_the_vocabulary() {
    let vocabulary = vocabulary();
    for (image, other_floats) in [(FLOAT32, "float24"), (FLOAT24, "float32")] {
        let listed = vocabulary.iter().filter(|row| row[1] != other_floats);
        let listed = listed.map(|row| row[0].as_str());
        let wanted: BTreeSet<_> = listed.chain(ALSO_PROVIDED.split(' ')).collect();
        for chip in CHIPS {
            let outcome = forthscope(&["run", image, "--chip", chip, "-e", "WORDS"]);
            let mut words: Vec<_> = outcome.stdout.split_whitespace().collect();
            words.sort_unstable();
            assert_eq!(words, Vec::from_iter(wanted.clone()), "{image} on {chip}");
        }
    }
}

#[test]
fn the_glossary_has_the_stack_effects_of_the_vocabulary() {
    let glossary = std::fs::read_to_string(project("firmware/build/glossary.tsv")).unwrap();
    for row in vocabulary() {
        let start = format!("{}\t{} ", row[0], row[2]);
        assert!(
            glossary.lines().any(|line| line.starts_with(&start)),
            "{start}"
        );
    }
}

#[test]
fn the_smallest_chip_leaves_16_kib_to_the_user() {
    for image in [FLOAT32, FLOAT24] {
        let line = "16384 CALLOT 2DROP";
        let outcome = forthscope(&["run", image, "--chip", CHIPS[2], "-e", line]);
        assert_eq!(outcome.status, 0, "{outcome:?}");
    }
}

#[test]
fn the_written_file_is_the_forth() {
    let folder = folder(&[]);
    for (chip, image, file, depth) in [
        (CHIPS[0], FLOAT32, "a.ihx", "1"),
        (CHIPS[1], FLOAT24, "b.s19", "0"),
        (CHIPS[2], FLOAT32, "c.bin", "1"),
    ] {
        let run = |args: &[&str]| forthscope_in(folder.path(), args, "");
        assert_eq!(
            run(&["firmware", image, "--chip", chip, "-o", file]).status,
            0
        );
        let outcome = run(&["run", file, "--chip", chip, "-e", "6553.6 1 = NEGATE ."]);
        assert_eq!(outcome.stdout.trim(), depth, "{outcome:?}");
    }
}

#[test]
fn a_missing_build_is_explained() {
    for (args, cause) in [
        (
            &["run", "--chip", "stm8s103f3"][..],
            "stm8s103f3: give an image file",
        ),
        (&["run", "builtin:float64"], "`builtin:float24`"),
        (
            &["firmware", "-o", "no/such/folder.ihx"],
            "no/such/folder.ihx",
        ),
    ] {
        let outcome = forthscope(args);
        assert_eq!(outcome.status, 2);
        assert!(outcome.stderr.contains(cause), "{outcome:?}");
    }
}
