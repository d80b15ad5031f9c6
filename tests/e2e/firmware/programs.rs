//! Whole programs: those of Picatout's repository, and the manual's.

use super::{FLOAT24, FLOAT32};
use crate::support::{forthscope, forthscope_in, project, public};

#[test]
fn his_programs_run() {
    for (file, image, lines, wanted) in [
        ("cls.f", FLOAT32, "cls", "[2J"),
        ("wc.f", FLOAT32, "WC", " 347"),
        (
            "double-test.f",
            FLOAT32,
            "all-test 123456. -123456. 0. -5. 5.",
            "1000 double divisions",
        ),
        ("float-test.f", FLOAT32, "all-test", "1000 F-"),
        ("float24-test.f", FLOAT24, "all-test", "51.43 f-"),
    ] {
        let Some(path) = public("FORTHSCOPE_PICATOUT", &format!("programs/{file}")) else {
            return;
        };
        let mut args = vec!["run", image, "--load", path.to_str().unwrap()];
        args.extend(lines.split(' ').flat_map(|line| ["-e", line]));
        let outcome = forthscope(&args);
        let printed = outcome.stdout.to_uppercase();
        let complains = printed.contains("FAILED") || printed.contains("ERROR");
        let ended = outcome.status == 0 && outcome.stdout.contains(wanted);
        assert!(ended && !complains, "{file}: {outcome:?}");
    }
}

#[test]
fn the_manuals_example_prints_what_its_comment_says() {
    let page = std::fs::read_to_string(project("docs/forth.md")).unwrap();
    let example = page
        .split("```")
        .find_map(|part| part.strip_prefix("forth\n"))
        .unwrap();
    let outcome = forthscope_in(&project(""), &["run"], example);
    let (_, promised) = example.rsplit_once('\\').unwrap();
    assert_eq!(
        (outcome.status, outcome.stdout.trim()),
        (0, promised.trim())
    );
}
