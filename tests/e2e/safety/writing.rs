//! The files that we write.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::gdb::wire::Wire;
use crate::support::{BINARY, Server, bounded, finish, folder, forthscope_in};

#[test]
fn a_write_that_fails_leaves_the_old_file_and_no_other() {
    let folder = folder(&[
        ("a.fs", ": A 1 2 + ;"),
        ("t.fs", "T{ A -> 3 }T"),
        ("out", "old"),
    ]);
    let crash = ["run", "-e", ": B + ; B", "--record", "a.rec"];
    assert_eq!(forthscope_in(folder.path(), &crash, "").status, 1);
    for command in [
        "firmware -o out",
        "run --load a.fs --save-image out",
        "run --load a.fs --record out",
        "run --load a.fs -e A --profile out",
        "run --load a.fs -e A --vcd out",
        "test t.fs --load a.fs --junit out",
        "test t.fs --load a.fs --coverage out",
        "replay a.rec --shrink out",
        "replay a.rec --rerun out",
    ] {
        // No file can take a byte, as on a full disk.
        let script = format!("trap '' XFSZ; ulimit -f 0; exec \"$0\" {command}");
        let mut shell = bounded("sh");
        let outcome = finish(
            shell.args(["-c", &script, BINARY]).current_dir(&folder),
            b"",
        );
        assert!(
            outcome.status == 2 && outcome.stderr.contains("cannot write out: File too large"),
            "{command}: {outcome:?}"
        );
        assert_eq!(fs::read(folder.path().join("out")).unwrap(), b"old");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 4, "{command}");
    }
}

#[test]
fn a_replaced_file_keeps_its_permissions_and_the_links_to_it() {
    let folder = folder(&[("old.ihx", "old")]);
    let path = |name| folder.path().join(name);
    fs::set_permissions(path("old.ihx"), PermissionsExt::from_mode(0o640)).unwrap();
    for (link, file) in [("a.ihx", "old.ihx"), ("b.ihx", "new.ihx")] {
        symlink(file, path(link)).unwrap();
        let outcome = forthscope_in(folder.path(), &["firmware", "-o", link], "");
        assert_eq!(outcome.status, 0, "{outcome:?}");
        assert!(path(link).is_symlink() && fs::read(path(file)).unwrap().starts_with(b":"));
    }
    let mode = fs::metadata(path("old.ihx")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o640);
}

#[test]
fn a_client_can_write_only_a_new_capture_in_the_working_folder() {
    let folder = folder(&[("work/old.capture", "old"), ("work/sub/a", "")]);
    let (working, outside) = (folder.path().join("work"), folder.path().join("a.capture"));
    symlink(&outside, working.join("link.capture")).unwrap();
    let server = Server::start(&working, &[]);
    let mut wire = Wire::connect(&server);
    for name in [
        outside.to_str().unwrap(),
        "../a.capture",
        "sub/a.capture",
        "link.capture",
        "old.capture",
        ".gdbinit",
    ] {
        let answer = wire.monitor(&format!("capture {name}"));
        assert!(answer.starts_with("error: "), "{name}: {answer}");
    }
    assert!(!outside.exists());
    assert_eq!(fs::read(working.join("old.capture")).unwrap(), b"old");
    wire.monitor("capture new.capture");
    assert!(working.join("new.capture").is_file());
}

#[test]
fn no_output_replaces_an_input_or_source() {
    let test = "T{ 1 -> 1 }T";
    let folder = folder(&[("a.fs", test), ("b.fs", test), ("WORDS", ": A ;")]);
    let run =
        |command: &str| forthscope_in(folder.path(), &command.split(' ').collect::<Vec<_>>(), "");
    assert_eq!(
        run("run -e DROP --record a.rec --save-image a.ihx").status,
        1
    );
    for (command, victim) in [
        ("test --junit a.fs b.fs", "a.fs"),
        ("test --coverage a.fs b.fs", "a.fs"),
        ("run --load WORDS --record ./WORDS", "WORDS"),
        ("run --load WORDS --save-image WORDS", "WORDS"),
        ("run a.ihx --vcd a.ihx", "a.ihx"),
        ("--load WORDS --record WORDS", "WORDS"),
        ("replay a.rec --shrink a.rec", "a.rec"),
        ("firmware -o a.fs", "a.fs"),
    ] {
        let before = fs::read(folder.path().join(victim)).unwrap();
        let outcome = run(command);
        assert!(
            outcome.status == 2 && outcome.stderr.contains("cannot write"),
            "{command}: {outcome:?}"
        );
        assert_eq!(fs::read(folder.path().join(victim)).unwrap(), before);
    }
    assert_eq!(run("run a.ihx -e 1 --save-image a.ihx").status, 0);
}
