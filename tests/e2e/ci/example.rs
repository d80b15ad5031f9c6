//! The example application, its workflow, and the manual's commands, which run in its folder.

use std::path::Path;

use super::{assert_in_order, read};
use crate::support::{BINARY, Outcome, bounded, finish, folder, project};

fn example() -> tempfile::TempDir {
    let work = folder(&[]);
    assert_eq!(
        finish(
            bounded("cp")
                .arg("-R")
                .arg(project("examples/blinker/."))
                .arg(work.path()),
            b""
        )
        .status,
        0
    );
    work
}

fn shell(folder: &Path, script: &str) -> Outcome {
    let path = format!(
        "{}:{}",
        Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    finish(
        bounded("bash")
            .args(["-ec", &format!("exec 2>&1\n{script}")])
            .env("PATH", path)
            .current_dir(folder),
        b"",
    )
}

/// Does what a runner would, but for installing. Gives whether it failed, its log, and what it keeps.
fn run_workflow(folder: &Path) -> (bool, String, Vec<String>) {
    let workflow = read(folder, ".github/workflows/test.yml");
    let (mut failed, mut log, mut kept) = (false, String::new(), Vec::new());
    for step in workflow
        .split("\n      - ")
        .skip(1)
        .filter(|step| !step.contains("cargo install"))
    {
        // Each of these keys is the last of its step.
        let value = |key| Some(step.split_once(key)?.1.trim_start_matches('|').trim());
        if !step.contains("if: always()") && step.contains("if: failure()") != failed {
            continue;
        }
        if let Some(script) = value(" run: ") {
            let ran = shell(folder, script);
            assert!(
                ran.status == 0 || step.starts_with("name: Test"),
                "{step}\n{ran:?}"
            );
            failed |= ran.status != 0;
            log += &ran.stdout;
        }
        kept.extend(
            value(" path: ")
                .unwrap_or_default()
                .split_whitespace()
                .map(String::from),
        );
    }
    assert!(
        kept.iter().all(|path| folder.join(path).exists()),
        "{kept:?}"
    );
    (failed, log, kept)
}

#[test]
fn the_workflow_passes() {
    let (failed, log, kept) = run_workflow(example().path());
    assert!(!failed && log.contains("10 passed, 0 failed"), "{log}");
    assert_eq!(kept, ["junit.xml", "coverage"]);
}

#[test]
fn with_a_bug_the_workflow_explains_it_and_keeps_the_recording() {
    let work = example();
    std::fs::write(
        work.path().join("blinker.fs"),
        read(&work, "blinker.fs").replace("1+ 3 MOD", "+ 3 MOD"),
    )
    .unwrap();
    let (failed, log, kept) = run_workflow(work.path());
    assert!(failed);
    assert_in_order(
        &log,
        &[
            "FAIL tests/button.fs",
            "recordings/tests-button.rec",
            "data-underflow",
            "DEBOUNCE at blinker.fs:30",
            "Last words",
        ],
    );
    assert_eq!(kept, ["recordings", "junit.xml", "coverage"]);
}

/// Each line under a command must be in its output, in order; `...` stands for any text.
#[test]
fn the_manuals_commands_print_what_it_shows() {
    let work = example();
    let manual = read(project("docs"), "ci.md") + &read(project("docs"), "formats.md");
    let blocks = manual
        .split("```console")
        .skip(1)
        .map(|block| block.split("```").next().unwrap());
    let commands: Vec<_> = blocks
        .flat_map(|block| block.split("\n$ ").skip(1))
        .collect();
    assert!(commands.len() > 8);
    for command in commands {
        let command = command.replace("\\\n", "");
        let (script, shown) = command.split_once('\n').unwrap_or((&command, ""));
        let ran = shell(work.path(), script);
        assert!(ran.status < 2, "{script}: {ran:?}");
        assert_in_order(
            &ran.stdout,
            &shown
                .lines()
                .flat_map(|line| line.split("..."))
                .collect::<Vec<_>>(),
        );
    }
}
