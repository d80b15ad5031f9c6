//! What SDCC says of a C program, as GDB shows it.

use crate::support::assert_in_order;
use crate::support::gdb::debug;
use crate::support::{bounded, finish, folder};

/// Builds `src/my-app.c` into `build`, and debugs it.
fn debug_c(options: &[&str], image: &str, commands: &[&str]) -> String {
    let source = include_str!("../../files/my-app.c");
    let folder = folder(&[("src/my-app.c", source), ("build/empty", "")]);
    let mut sdcc = bounded("sdcc");
    sdcc.args(["-mstm8", "src/my-app.c", "-o", image])
        .args(options);
    let built = finish(sdcc.current_dir(&folder), b"");
    assert_eq!(built.status, 0, "{built:?}");
    debug(folder.path(), &[image, "--halt"], commands)
}

#[test]
fn elf_and_cdb_give_lines_frames_and_globals() {
    for (options, image) in [
        (&["--debug", "--out-fmt-elf"][..], "build/app.elf"),
        (&["--debug"], "build/app.ihx"),
        (&["--debug", "--model-large"], "build/app.ihx"),
    ] {
        let commands = [
            "break main",
            "continue",
            "tbreak square",
            "continue",
            "bt",
            "break my-app.c:18",
            "continue",
            "print total",
            "print big",
            "print/d bytes",
        ];
        assert_in_order(
            &debug_c(options, image, &commands),
            &[
                "main () at ",
                "total = sum(3);",
                "#0  square () at ",
                "in sum () at ",
                "my-app.c:13",
                "in main () at ",
                "my-app.c:17",
                "big += total;",
                "$1 = 14",
                "$2 = -100000",
                "$3 = {1, 2, 3}",
            ],
        );
    }
}

#[test]
fn a_map_alone_gives_the_global_names() {
    let commands = ["break sum", "continue", "continue", "bt", "print big"];
    assert_in_order(
        &debug_c(&[], "build/app.ihx", &commands),
        &[
            "#0 ",
            "sum ()",
            "#1 ",
            "sum ()",
            "#2 ",
            "main ()",
            "$1 = -100000",
        ],
    );
}
