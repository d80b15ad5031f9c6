//! The tutorial and the page on GDB, replayed.

use super::dialogue::System;
use crate::support::{folder, forthscope_in, project};

const EXAMPLE: &str = "examples/battery.fs";

fn read(path: &str) -> String {
    std::fs::read_to_string(project(path)).unwrap()
}

/// The fenced blocks of a page, each with its language.
pub fn blocks(path: &str) -> Vec<(String, String)> {
    let page = read(path);
    let fenced = page.split("```").skip(1).step_by(2);
    fenced
        .map(|block| block.split_once('\n').unwrap())
        .map(|(language, text)| (language.into(), text.into()))
        .collect()
}

/// Applies pairs of lines: one to take out, and one to put in its place.
fn patched(source: &str, diff: &str) -> String {
    let mut lines: Vec<_> = source.lines().collect();
    for pair in diff.lines().collect::<Vec<_>>().chunks(2) {
        let place = lines.iter().position(|line| *line == &pair[0][1..]);
        lines[place.expect(pair[0])] = &pair[1][1..];
    }
    lines.join("\n")
}

#[test]
fn the_tutorial_gives_the_output_that_it_shows() {
    let source = read(EXAMPLE);
    let (mut dialogue, mut fixed) = (String::new(), String::new());
    for (language, text) in blocks("docs/tutorial.md") {
        match language.as_str() {
            "console" => {
                let (command, shown) = text.split_once('\n').unwrap();
                let (head, lines) = command.split_once(" -e ").unwrap();
                let lines = lines
                    .split(" -e ")
                    .flat_map(|line| ["-e", line.trim_matches('"')]);
                let args: Vec<_> = head.split(' ').skip(2).chain(lines).collect();
                let folder = folder(&[(EXAMPLE, &source)]);
                assert_eq!(forthscope_in(folder.path(), &args, "").stdout, shown);
            }
            "diff" => {
                fixed = patched(&source, &text);
                dialogue += &format!("(gdb) shell cp fixed.fs {EXAMPLE}\n");
            }
            _ => dialogue += &text,
        }
    }
    System::builtin().check(&[(EXAMPLE, &source), ("fixed.fs", &fixed)], &dialogue);
}

#[test]
fn the_page_on_gdb_gives_the_output_that_it_shows() {
    let mut dialogues = blocks("docs/gdb.md");
    dialogues.retain(|(language, _)| language == "text");
    assert!(!dialogues.is_empty());
    for (_, dialogue) in dialogues {
        System::builtin().check(&[(EXAMPLE, &read(EXAMPLE))], &dialogue);
    }
}
