//! Names and text from the target stay text, wherever they are shown.

use crate::support::gdb::gdb;
use crate::support::{Server, folder, forthscope_in, project};

/// Escape, DEL, and the one-byte CSI.
const CONTROLS: [u8; 3] = [0x1b, 0x7f, 0x9b];
const FILE: &str = "a\x1b<&\".fs";

/// Names that XML and a terminal would both act on, for a variable, a task, and a word that
/// prints controls and then underflows.
fn source(control: u8) -> String {
    format!(
        "#include tasker.fs
\\ No control key can be typed, so this puts one in the line, in place of its `_`.
: ODD {control} TIB 14 + C! ;
: IDLE BEGIN YIELD AGAIN ;
ODD VARIABLE V_<&\">
ODD     TASK T_<&\">
' IDLE CONTEXT @ NAME> EXECUTE START
ODD        : W_<&\"> {control} EMIT 1 PAUSE DROP DROP ;
CONTEXT @ NAME> CONSTANT XT
: GO 1 [ XT CALL, ] ;
"
    )
}

#[track_caller]
fn assert_harmless(text: &str) {
    let is_harmful = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
    let line = text.split('\n').find(|line| line.contains(is_harmful));
    assert_eq!(line, None);
}

fn arguments(rest: &[&str]) -> Vec<String> {
    let tasker = project("examples/tasker").display().to_string();
    let args = [rest, &["-I", &tasker, "--load", FILE]].concat();
    args.into_iter().map(String::from).collect()
}

#[test]
fn gdb_and_the_log_get_no_control_character() {
    for control in CONTROLS {
        let folder = folder(&[(FILE, &source(control))]);
        let args = arguments(&["-vv", "--console", "none"]);
        let server = Server::start(folder.path(), &Vec::from_iter(args.iter().map(|a| &**a)));
        let monitor = "words,links,why,see,see GO,disas,disas GO,info,info GO,stack,rstack,\
                       trace,console,eval GO,eval WORDS,writer 0x80,see \x1b,\x1b";
        let both = |line| [format!("monitor {line}"), format!("monitor {line} --json")];
        let monitor: Vec<_> = monitor.split(',').flat_map(both).collect();
        let mut commands = vec!["monitor send GO", "continue", "backtrace", "info threads"];
        commands.extend(["info functions <&", "info variables <&", "info sources"]);
        commands.extend(monitor.iter().map(String::as_str));
        let printed = gdb(folder.path(), &server, &commands);
        assert_harmless(&printed);
        assert_harmless(&server.log());
        let escaped = format!("\\x{control:02x}<&\">");
        for name in [
            format!(" W{escaped} ("),
            format!("\"T{escaped}\""),
            format!(" V{escaped};"),
        ] {
            assert!(printed.contains(&name), "no {name} in:\n{printed}");
        }
    }
}

#[test]
fn reports_hold_no_control_character() {
    for control in CONTROLS {
        let folder = folder(&[(FILE, &source(control)), ("t.fs", "T{ GO -> }T")]);
        let run = |args: &[&str]| forthscope_in(folder.path(), args, "");
        let loaded = |command: &str| {
            let args = arguments(&Vec::from_iter(command.split(' ')));
            run(&Vec::from_iter(args.iter().map(|a| &**a)))
        };
        for outcome in [
            loaded("run -vv -e GO --json --record a.rec --profile a.svg"),
            loaded("test t.fs --junit a.xml --coverage a.info"),
            run(&["replay", "a.rec", "--report", "--profile", "a.txt"]),
            run(&["replay", "a.rec", "--json", "--details"]),
        ] {
            let printed = outcome.stdout + &outcome.stderr;
            assert_harmless(&printed);
            assert_eq!(outcome.status, 1, "{printed}");
            assert!(printed.contains(&format!("x{control:02x}<&")), "{printed}");
        }
        for name in ["a.svg", "a.xml", "a.info", "a.txt"] {
            assert_harmless(&std::fs::read_to_string(folder.path().join(name)).unwrap());
        }
    }
}
