//! `--record` and `replay`.

use std::io::Write;
use std::process::{Command, Stdio};

use super::{CRASH, assert_in_order, run_in};
use crate::support::gdb::{debug, gdb};
use crate::support::{BINARY, Server, bounded, finish, folder, read_until, signal};

/// A folder with nothing but `crash.rec`, and what `run --json` printed last.
fn crash() -> (tempfile::TempDir, serde_json::Value) {
    let work = folder(&[("src/app.fs", CRASH)]);
    let ran = run_in(
        &work,
        "run --load src/app.fs --json --record crash.rec",
        &["MAIN"],
    );
    assert_eq!(ran.status, 1, "{ran:?}");
    std::fs::remove_dir_all(work.path().join("src")).unwrap();
    (work, ran.json().pop().unwrap())
}

#[test]
fn the_same_run_gives_the_same_few_bytes_in_any_folder() {
    let bytes = || std::fs::read(crash().0.path().join("crash.rec")).unwrap();
    let first = bytes();
    assert!(first == bytes());
    assert!(first.len() < 30 << 10, "{}", first.len());
}

#[test]
fn the_json_report_is_the_object_that_run_printed() {
    let (work, object) = crash();
    let replayed = run_in(&work, "replay crash.rec --report --json", &[]);
    assert_eq!(
        (replayed.status, replayed.json()),
        (1, vec![object.clone()])
    );
    assert_eq!(object["fault"]["kind"], "data-underflow");

    let details = run_in(&work, "replay crash.rec --json --details", &[])
        .json()
        .remove(0);
    assert!(details["stack"]["cells"].is_array(), "{details}");
    assert!(details["trace"].to_string().contains("OUTER"), "{details}");
    assert!(details["console"].to_string().contains("MAIN"), "{details}");
}

#[test]
fn the_report_has_the_fault_both_stacks_the_last_words_and_the_console() {
    let report = run_in(crash().0, "replay crash.rec --report", &[]);
    assert_eq!(report.status, 1);
    let fault = [
        "data-underflow",
        "INNER at src/app.fs:4",
        "OUTER at src/app.fs:5",
        "MAIN at src/app.fs:6",
        "Source:",
        "+ + ;",
    ];
    assert_in_order(&report.stdout, &fault);
    assert_in_order(
        &report.stdout,
        &[
            "Data stack:",
            "Return stack:",
            "OUTER",
            "Last words:",
            "<2> 1 2",
            "Console:",
            "MAIN 7",
        ],
    );
}

#[test]
fn gdb_finds_the_failure_with_its_source_and_its_past_and_so_does_the_next_client() {
    let (work, _) = crash();
    let server = Server::start(work.path(), &["replay", "crash.rec"]);
    let commands = [
        "bt",
        "list INNER",
        "print TOTAL",
        "watch TOTAL",
        "reverse-continue",
        "bt",
        "set var TOTAL = 99",
    ];
    let seen = gdb(work.path(), &server, &commands);
    assert_in_order(
        &seen,
        &[
            "INNER",
            "app.fs:4",
            "MAIN",
            ": INNER ( a b c -- n )",
            "$1 = 7",
            "Old value = 7",
            "New value = 0",
            "BUMP",
        ],
    );
    assert_in_order(
        &gdb(work.path(), &server, &["monitor why", "print TOTAL"]),
        &["data-underflow", "$1 = 7"],
    );
    assert_eq!(std::fs::read_dir(work.path()).unwrap().count(), 1);
}

#[test]
fn a_forth_error_opens_in_the_word_that_gave_up() {
    let work = folder(&[(
        "a.fs",
        ": CHECK 10 < ABORT\" too low\" ;\n: MAIN 42 3 CHECK ;\n",
    )]);
    let ran = run_in(&work, "run --load a.fs --json --record a.rec", &["MAIN"]);
    assert_eq!(
        run_in(&work, "replay a.rec --json", &[]).json().pop(),
        ran.json().pop()
    );
    let report = run_in(&work, "replay a.rec --report", &[]);
    assert_eq!(report.status, 1);
    assert_in_order(
        &report.stdout,
        &[
            "too low",
            "CHECK at a.fs:1",
            "MAIN at a.fs:2",
            "Data stack:",
            "42",
        ],
    );
}

#[test]
fn a_run_that_goes_on_is_opened_at_its_first_failure() {
    let work = folder(&[("app.fs", CRASH)]);
    let ran = run_in(
        &work,
        "run --load app.fs --keep-going --json --history 0 --record a.rec",
        &["MAIN", "NOSUCH", "1 ."],
    );
    let failed = ran
        .json()
        .into_iter()
        .find(|object| object["error"] == true);
    assert_eq!(
        run_in(&work, "replay a.rec --json", &[]).json().pop(),
        failed
    );
    assert_in_order(
        &debug(work.path(), &["replay", "a.rec"], &["bt"]),
        &["INNER", "OUTER"],
    );
}

#[test]
fn every_way_of_ending_is_recorded_with_its_status() {
    let work = folder(&[("bad.fs", "1 .\n#include missing.fs\n")]);
    for (flags, line, status, said) in [
        ("", "1 .", 0, "no failure"),
        (" --timeout 50ms", ": SPIN BEGIN AGAIN ; SPIN", 1, "timeout"),
        (" --load bad.fs", "1 .", 2, "missing.fs"),
    ] {
        assert_eq!(
            run_in(&work, &format!("run --record a.rec{flags}"), &[line]).status,
            status
        );
        let report = run_in(&work, "replay a.rec --report", &[]);
        assert_eq!(report.status, status, "{report:?}");
        assert!(report.stdout.contains(said), "{report:?}");
    }
}

#[test]
fn a_signal_leaves_a_recording_and_until_then_the_old_one_stays_whole() {
    for name in ["INT", "TERM"] {
        let work = folder(&[("a.rec", "older")]);
        let mut child = Command::new(BINARY)
            .args(["run", "--timeout", "1h", "--record", "a.rec"])
            .current_dir(work.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdin
            .as_ref()
            .unwrap()
            .write_all(b": SPIN 6 7 * . 0 BEGIN 1+ AGAIN ; SPIN\n")
            .unwrap();
        let stdout = child.stdout.take().unwrap();
        read_until(stdout, "42");
        assert_eq!(super::read(&work, "a.rec"), "older");
        signal(&child, name);
        assert_eq!(child.wait().unwrap().code(), Some(130));
        let report = run_in(&work, "replay a.rec --report", &[]);
        assert_eq!(report.status, 130);
        assert_in_order(&report.stdout, &["interrupted", "SPIN", "Console:", "42"]);
    }
}

#[test]
fn the_server_records_what_gdb_did_but_not_a_future_that_it_dropped() {
    let work = folder(&[("app.fs", CRASH)]);
    let mut server = Server::start(work.path(), &["--load", "app.fs", "--record", "a.rec"]);
    let commands = [
        "break BUMP",
        "monitor send 5 BUMP TOTAL @ .",
        "continue",
        "continue",
        "reverse-continue",
        "delete",
        "set var TOTAL = 100",
        "continue",
        "monitor pin PE4 0",
        "monitor send OUTER",
        "continue",
    ];
    assert_in_order(
        &gdb(work.path(), &server, &commands),
        &["dropped", "105", "data-underflow"],
    );
    assert_eq!(server.signal("TERM"), Some(0));
    let report = run_in(&work, "replay a.rec --report", &[]);
    assert_eq!(report.status, 1, "{report:?}");
    assert_in_order(
        &report.stdout,
        &["data-underflow", "INNER at app.fs:4", "Console:", "105"],
    );
}

#[test]
fn a_c_program_is_replayed_with_its_source() {
    let source = "volatile char count;\nvoid spin(void) {\n  for (;;) count++;\n}\nvoid main(void) {\n  spin();\n  count = 0;\n}\n";
    let (work, elsewhere) = (folder(&[("a.c", source)]), folder(&[]));
    let built = finish(
        bounded("sdcc")
            .args(["-mstm8", "--debug", "--out-fmt-elf", "a.c"])
            .current_dir(&work),
        b"",
    );
    assert_eq!(built.status, 0, "{built:?}");
    let ran = run_in(
        &work,
        "run a.elf --timeout 20ms --record a.rec --profile a.folded",
        &[],
    );
    assert_eq!(ran.status, 1, "{ran:?}");
    assert!(
        super::read(&work, "a.folded")
            .lines()
            .any(|line| line.starts_with("main;spin 3"))
    );
    std::fs::copy(work.path().join("a.rec"), elsewhere.path().join("a.rec")).unwrap();
    drop(work);
    let seen = debug(elsewhere.path(), &["replay", "a.rec"], &["bt", "list spin"]);
    assert_in_order(&seen, &["spin", "a.c:3", "main", "for (;;) count++;"]);
}

#[test]
fn a_file_that_cannot_be_written_is_refused_before_the_run() {
    let ran = run_in(folder(&[]), "run --record nowhere/a.rec", &["1 ."]);
    assert_eq!((ran.status, ran.stdout.as_str()), (2, ""));
    assert!(ran.stderr.contains("cannot write nowhere/a.rec"), "{ran:?}");
}

#[test]
fn a_run_that_began_from_a_capture_is_replayed() {
    let work = folder(&[("app.fs", CRASH)]);
    let board = Server::start(work.path(), &["--load", "app.fs", "--console", "pty"]);
    let captured = run_in(
        &work,
        &format!(
            "capture --serial {} -o board.cap",
            board.console.as_ref().unwrap()
        ),
        &[],
    );
    assert_eq!(captured.status, 0, "{captured:?}");
    let ran = run_in(&work, "run board.cap --json --record a.rec", &["MAIN"]);
    std::fs::remove_file(work.path().join("board.cap")).unwrap();
    let replayed = run_in(&work, "replay a.rec --json", &[]).json();
    assert_eq!(replayed, ran.json());
    assert_eq!(replayed[0]["fault"]["backtrace"][1]["word"], "INNER");
}

#[test]
fn the_output_of_an_image_that_is_no_forth_is_in_its_report() {
    let work = folder(&[("a.ihx", include_str!("../../files/images/clean.ihx"))]);
    assert_eq!(
        run_in(&work, "run a.ihx --record a.rec", &[]).stdout,
        "hello\n"
    );
    let report = run_in(&work, "replay a.rec --report --json", &[]).json();
    assert_eq!(report[0]["output"], "hello\n");
}
