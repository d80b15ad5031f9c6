//! Mistakes on the command line, and the program's own manual.

use std::net::TcpListener;

use crate::support::forthscope;

#[test]
fn a_mistake_gets_one_line_with_its_cause() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port().to_string();
    let console = format!("tcp:{port}");
    for (args, cause) in [
        (&["run", "missing.ihx"][..], "missing.ihx"),
        (&["run", "--load", "missing.fs"], "missing.fs"),
        (&["--port", "0", "--load", "missing.fs"], "missing.fs"),
        (&["run", "-I", "missing", "-e", "1"], "missing"),
        (&["run", "--chip", "stm8s280rb"], "stm8s208rb"),
        (&["run", "builtin:float16"], "builtin:float24"),
        (&["--port", &port], "in use"),
        (&["--port", "0", "--console", &console], "in use"),
        (&["--stdio", "--console", "stdio"], "--stdio"),
        (&["--halt", "run"], "--halt"),
        (&["run", "--timeout", "soon"], "500ms"),
        (&["run", "--history", "lots"], "64MiB"),
        (&["--console", "serial"], "tcp:PORT"),
        (&["run", "--jsno"], "--json"),
        (&["replay"], "FILE"),
    ] {
        let outcome = forthscope(args);
        assert_eq!(
            (outcome.status, outcome.stderr.lines().count()),
            (2, 1),
            "{args:?} {outcome:?}"
        );
        assert!(outcome.stderr.contains(cause), "{args:?} {outcome:?}");
    }
}

#[test]
fn common_flags_may_come_before_the_command() {
    let outcome = forthscope(&["--chip", "NUCLEO-8S207K8", "run", "-e", "1 ."]);
    assert_eq!(outcome.stdout, " 1\n");
}

#[test]
fn it_prints_completions_and_a_man_page() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            forthscope(&["completions", shell])
                .stdout
                .contains("keep-going"),
            "{shell}"
        );
    }
    assert!(forthscope(&["man"]).stdout.contains(".TH forthscope 1"));
    assert!(forthscope(&["man", "run"]).stdout.contains(r"keep\-going"));
}
