//! The stated limits, under a cap on memory.

use std::fs::{self, File};
use std::path::Path;

use super::{assert_prints, assert_refused};
use crate::support::{BINARY, Outcome, bounded, finish, folder};

/// Runs with 512 MiB of address space.
fn capped(folder: &Path, args: &[&str]) -> Outcome {
    let mut command = bounded("sh");
    command.args(["-c", "ulimit -v 524288 && exec \"$0\" run \"$@\"", BINARY]);
    finish(command.args(args).current_dir(folder), b"")
}

#[test]
fn a_huge_or_endless_file_is_refused() {
    let folder = folder(&[]);
    let huge = File::create(folder.path().join("huge")).unwrap();
    huge.set_len(8 << 30).unwrap();
    fs::write(folder.path().join("a.fs"), "#include huge").unwrap();
    let run = |args: &[&str]| capped(folder.path(), args);
    for name in ["huge", "/dev/zero"] {
        assert_refused(&run(&[name]), &[name, "limit of 16 MiB"]);
        assert_refused(&run(&["--load", name]), &[name, "limit of 4 MiB"]);
    }
    assert_refused(
        &run(&["--load", "a.fs"]),
        &["a.fs:1: huge", "limit of 4 MiB"],
    );
}

#[test]
fn files_at_the_limits_load() {
    let comments = "\\ Sixteen bytes\n".repeat((1 << 18) - 1) + "6 7 * .";
    let line = format!("6 {} 7 * .", "( ) ".repeat(16_000));
    let folder = folder(&[("comments.fs", &comments), ("line.fs", &line)]);
    for name in ["comments.fs", "line.fs"] {
        assert_prints(&capped(folder.path(), &["--load", name]), "42");
    }
}

#[test]
fn images_at_the_limit_are_read() {
    let halt = ":05800000820080048EE7\n";
    let records = halt.repeat((16 << 20) / halt.len() - 1) + ":00000001FF";
    let folder = folder(&[("a.ihx", &records)]);
    assert_prints(&capped(folder.path(), &["a.ihx"]), "");
    fs::write(folder.path().join("a.bin"), vec![0x82; 16 << 20]).unwrap();
    let outcome = capped(folder.path(), &["a.bin"]);
    assert_refused(&outcome, &["address 0x1000000 is beyond"]);
}

#[test]
fn an_endless_line_is_refused() {
    let folder = folder(&[("a.fs", &"1 ".repeat(2 << 20))]);
    let outcome = capped(folder.path(), &["--load", "a.fs"]);
    assert_refused(&outcome, &["a.fs:1: line too long", "64 KiB"]);
}

/// Files 0 to `depth`, each of which includes the next so many times.
fn nest(depth: usize, times: usize, last: &str) -> Outcome {
    let folder = folder(&[(&depth.to_string(), last)]);
    for level in 0..depth {
        let text = format!("#include {}\n", level + 1).repeat(times);
        fs::write(folder.path().join(level.to_string()), text).unwrap();
    }
    capped(folder.path(), &["--load", "0"])
}

#[test]
fn includes_nest_32_deep() {
    assert_prints(&nest(32, 1, "42 ."), "42");
    assert_refused(&nest(33, 1, "42 ."), &["limit of 32", "included from 0:1"]);
}

#[test]
fn includes_that_multiply_come_to_an_end() {
    assert_refused(&nest(30, 2, ""), &["limit of 10000 files or 32 MiB"]);
}
