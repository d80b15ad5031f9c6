//! Below Forth: instructions, registers, `load`, and C.

use super::APP;
use super::dialogue::{System, check};
use crate::support::{Server, bounded, finish, folder, forthscope_in};

#[test]
fn machine_mode_steps_through_the_kernels_assembly() {
    let dialogue = "
        (gdb) break SQUARE
        (gdb) monitor send 3 SQUARE .
        (gdb) continue
        (gdb) set $rp0 = $rp
        (gdb) monitor step-mode machine
        (gdb) stepi
        DUP () at firmware/kernel/….asm:…
        (gdb) print $rp0 - $rp
        $1 = 2
        (gdb) bt
        #1 … in SQUARE (n=3) at app.fs:5
        (gdb) reverse-stepi
        …SQUARE (n=3) at app.fs:5
        (gdb) nexti
        6 AREA ;
        (gdb) monitor step-mode forth
        (gdb) hbreak AREA
        (gdb) continue
        Breakpoint 2, AREA (w=3, h=3) at app.fs:3
        (gdb) set var $x = $x + 2
        (gdb) print $depth
        $2 = 1
    ";
    System::builtin().check(APP, dialogue);
}

#[test]
fn load_replaces_the_image_and_its_symbols() {
    let (folder, server) = System::builtin().serve(APP);
    let build = [
        "run",
        "-e",
        "TO-FLASH : NEW 77 . ;",
        "--save-image",
        "new.ihx",
    ];
    assert_eq!(forthscope_in(folder.path(), &build, "").status, 0);
    let dialogue = "
        (gdb) load new.ihx
        Transfer rate: …
        (gdb) monitor send NEW
        (gdb) continue
        NEW 77 ok
        (gdb) info line NEW
        Line … of \"flash.fs\" …
        (gdb) info line SQUARE
        …Function \"SQUARE\" not defined.
    ";
    check(folder.path(), &server, dialogue);
}

#[test]
fn c_is_stepped_both_ways() {
    let dialogue = "
        0x00008000 in _reset ()
        (gdb) break main
        (gdb) continue
        Breakpoint 1, main () at app.c:17
        (gdb) step
        sum () at app.c:11
        (gdb) next
        13 return square(n) + sum(n - 1);
        (gdb) step
        square () at app.c:7
        (gdb) bt
        #1 … in sum () at app.c:13
        #2 … in main () at app.c:17
        (gdb) finish
        (gdb) watch total
        (gdb) continue
        New value = 14
        (gdb) delete
        (gdb) reverse-next
        17 total = sum(3);
        (gdb) continue
        The CPU has halted, and nothing is set to wake it.
    ";
    let folder = folder(&[("app.c", include_str!("../../files/my-app.c"))]);
    for (format, image) in [("--out-fmt-elf", "app.elf"), ("--out-fmt-ihx", "app.ihx")] {
        let mut sdcc = bounded("sdcc");
        sdcc.args(["-mstm8", "--debug", format, "app.c", "-o", image]);
        assert_eq!(finish(sdcc.current_dir(&folder), b"").status, 0);
        let server = Server::start(folder.path(), &[image, "--halt"]);
        check(folder.path(), &server, dialogue);
    }
}
