//! The chips' names, and the manual's table of them.

use crate::gdb::dialogue::check;
use crate::support::{Server, folder, forthscope, forthscope_in, project};

/// A raw image that only halts.
fn halting() -> tempfile::TempDir {
    let folder = folder(&[]);
    std::fs::write(folder.path().join("halt.bin"), [0x82, 0, 0x80, 4, 0x8E]).unwrap();
    folder
}

fn bytes(size: &str) -> u32 {
    match size.strip_suffix(" KiB") {
        Some(count) => count.parse::<u32>().unwrap() * 1024,
        None => size.parse().unwrap(),
    }
}

#[test]
fn the_manuals_table_is_what_gdb_finds() {
    let page = std::fs::read_to_string(project("docs/chips.md")).unwrap();
    let rows = page.lines().filter(|line| line.starts_with("| `stm8"));
    let rows: Vec<Vec<_>> = rows
        .map(|row| {
            row.split('|')
                .map(|cell| cell.trim_matches([' ', '`']))
                .collect()
        })
        .collect();
    assert_eq!(rows.len(), super::CHIPS.len());
    for row in rows {
        let (chip, board) = (row[1], row[2]);
        let name = if board.is_empty() { chip } else { board };
        let mut dialogue = format!("(gdb) monitor info\n…{chip}…\n");
        for (start, size) in [(0x8000, row[3]), (0, row[4]), (0x4000, row[5])] {
            let last = start + bytes(size) - 1;
            dialogue += &format!("(gdb) x/bx {last}\n…: 0x00\n");
            // The option bytes follow the largest EEPROM.
            if last != 0x47FF {
                dialogue += &format!("(gdb) x/bx {}\n…Cannot access memory…\n", last + 1);
            }
        }
        for peripheral in row[8].split(", ") {
            dialogue += &format!("(gdb) monitor periph {peripheral}\n…_… 0x… = 0x…\n");
        }
        let folder = halting();
        let args = ["halt.bin", "--chip", name, "--console", "none"];
        check(
            folder.path(),
            &Server::start(folder.path(), &args),
            &dialogue,
        );
    }
}

#[test]
fn a_name_is_taken_as_printed_on_the_part_or_the_board() {
    let folder = halting();
    for name in [
        "STM8S208RBT6",
        "NUCLEO-8S208RB",
        "Nucleo-8S207K8",
        "STM8S207K8T6",
        "STM8S105C6T6",
        "STM8S105K4T6C",
        "STM8S103F3P6",
        "STM8S003F3P6TR",
        "8S003F3P6",
    ] {
        let outcome = forthscope_in(folder.path(), &["run", "halt.bin", "--chip", name], "");
        assert_eq!(outcome.status, 0, "{outcome:?}");
    }
}

#[test]
fn an_unknown_name_gets_one_line_with_the_nearest() {
    for (name, nearest) in [("stm8s280rb", "stm8s208rb"), ("STM8S103K3T6", "stm8s103f3")] {
        let outcome = forthscope(&["run", "--chip", name, "-e", "1"]);
        assert_eq!((outcome.status, outcome.stderr.lines().count()), (2, 1));
        assert!(outcome.stderr.contains(&format!("nearest is {nearest}")));
    }
}
