//! Help, mistakes, and the commands that type and reset.

use serde_json::{Value, json};

use crate::support::gdb::debug;
use crate::support::{folder, project};

pub fn objects(printed: &str) -> Vec<Value> {
    printed
        .lines()
        .filter(|line| line.starts_with('{'))
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn monitor(commands: &[&str]) -> String {
    let folder = folder(&[
        ("app.fs", "VARIABLE TOTAL\n: SQUARE DUP * ;\n"),
        ("my file.fs", "42 .\n"),
    ]);
    debug(folder.path(), &["--load", "app.fs"], commands)
}

#[test]
fn the_manual_lists_each_command_as_help_does_and_each_example_works() {
    let help = objects(&monitor(&["monitor help --json"])).remove(0);
    let manual = std::fs::read_to_string(project("docs/monitor.md")).unwrap();
    let (mut table, mut examples) = (String::new(), Vec::new());
    for command in help["commands"].as_array().unwrap() {
        let field = |name| command[name].as_str().unwrap().replace('|', "\\|");
        table += &format!(
            "| `{}` | {} | `{}` |\n",
            field("usage"),
            field("about"),
            field("example")
        );
        examples.push(command["example"].as_str().unwrap());
    }
    assert!(
        manual.contains(&table),
        "docs/monitor.md should hold:\n{table}"
    );
    // After a reset the Forth has not booted.
    examples.sort_by_key(|example| example.contains("reset"));
    let printed = monitor(&examples);
    assert!(!printed.contains("error:"), "{printed}");
}

#[test]
fn a_mistake_gets_one_line_and_the_connection_goes_on() {
    let commands = [
        "monitor stak",
        "monitor writer",
        "monitor trace many",
        "monitor stak --json",
        "monitor eval 6 7 *",
    ];
    let printed = monitor(&commands);
    let errors: Vec<_> = printed
        .lines()
        .filter(|line| line.starts_with("error: "))
        .collect();
    assert!(errors[0].contains("Did you mean 'stack'?"), "{printed}");
    assert!(errors[1].contains("Usage: monitor writer"), "{printed}");
    assert!(errors[2].contains("'many'"), "{printed}");
    assert!(
        objects(&printed)[0]["error"]
            .as_str()
            .unwrap()
            .contains("stak")
    );
    assert!(printed.contains("stack: 42"), "{printed}");
}

#[test]
fn forth_names_are_not_taken_for_flags() {
    let printed = monitor(&[
        "monitor send : -X -1 ; : --  2 ; : .\"' 3 ;",
        "continue",
        "monitor see -X",
        "monitor see '--'",
        "monitor eval -X -- .\"' --json",
    ]);
    assert!(!printed.contains("error:"), "{printed}");
    assert_eq!(objects(&printed)[0]["cells"], json!([-1, 2, 3]));
}

#[test]
fn eval_leaves_the_target_untouched() {
    let printed = monitor(&[
        "monitor send 5",
        "continue",
        "monitor eval --json SQUARE DUP TOTAL ! TOTAL @ .",
        "monitor stack --json",
        "print TOTAL",
    ]);
    let objects = objects(&printed);
    assert_eq!(
        (&objects[0]["output"], &objects[0]["cells"]),
        (&json!(" 25"), &json!([25]))
    );
    assert_eq!(objects[1]["cells"], json!([5]));
    assert!(printed.contains("$1 = 0"), "{printed}");
}

#[test]
fn reset_keeps_flash_and_loses_ram() {
    let printed = monitor(&[
        "monitor send REBOOT",
        "continue",
        "monitor send TO-FLASH : KEPT ; TO-RAM : LOST ;",
        "continue",
        "monitor reset",
        "monitor send KEPT LOST",
        "continue",
        "monitor console 2 --json",
    ]);
    assert!(
        objects(&printed)[0]["output"]
            .as_str()
            .unwrap()
            .contains("LOST?"),
        "{printed}"
    );
}

#[test]
fn include_takes_a_name_with_spaces_and_the_console_escapes_controls() {
    let printed = monitor(&[
        "monitor include my file.fs",
        "monitor send 27 EMIT",
        "continue",
        "monitor console",
    ]);
    assert!(printed.contains(" 42\nLoaded my file.fs."), "{printed}");
    assert!(
        printed.contains("\\x1b") && !printed.contains('\x1b'),
        "{printed}"
    );
}
