//! Stepping through Forth source.

use super::APP;
use super::dialogue::System;

const WALK: &str = "
    (gdb) break app.fs:13
    Breakpoint 1 at 0x…: file app.fs, line 13.
    (gdb) tbreak MAIN
    Temporary breakpoint 2 at 0x…: file app.fs, line 24.
    (gdb) monitor send MAIN
    (gdb) continue
    …Temporary breakpoint 2, MAIN () at app.fs:24
    24 3 SUM-UP
    (gdb) step
    SUM-UP (n=3) at app.fs:10
    (gdb) next
    11 FOR
    (gdb) next
    12 R@ SQUARE
    (gdb) step
    SQUARE (n=3) at app.fs:5
    (gdb) step
    6 AREA ;
    (gdb) step
    AREA (w=3, h=3) at app.fs:3
    (gdb) bt
    #0 AREA (w=3, h=3) at app.fs:3
    #1 …SQUARE (n=3) at app.fs:6
    #2 …SUM-UP (n=3) at app.fs:12
    #3 …MAIN () at app.fs:24
    not: ??
    (gdb) up 2
    12 R@ SQUARE
    (gdb) info locals
    I = 3
    stack = {3, 3}
    (gdb) down
    6 AREA ;
    (gdb) frame 0
    3 * ;
    (gdb) finish
    …SQUARE (n=3) at app.fs:6
    (gdb) continue
    …Breakpoint 1, SUM-UP (n=3) at app.fs:13
    (gdb) delete
    (gdb) next
    14 NEXT
    (gdb) next
    12 R@ SQUARE
    (gdb) print I
    $… = 2
    (gdb) next 2
    14 NEXT
    (gdb) until
    15 .\" done\" ;
    (gdb) print TOTAL
    $… = 14
    (gdb) next
    MAIN () at app.fs:25
    (gdb) step
    SIGN? (n=5) at app.fs:17
    (gdb) next
    20 1
    (gdb) next
    22 DUP DROP ;
    (gdb) advance 26
    MAIN () at app.fs:25
    (gdb) info line 12
    Line 12 of \"app.fs\" starts at address 0x… <SUM-UP+…> and ends at 0x… <SUM-UP+…>.
    (gdb) list SQUARE
    4 : SQUARE ( n -- n*n )
    (gdb) continue
    …done 14…
    …stopped.
";

#[test]
fn source_is_stepped_as_c_would_be() {
    for system in System::each_kind() {
        system.check(APP, WALK);
    }
}

#[test]
fn every_published_image_is_stepped_in_ram_and_in_flash() {
    for system in System::picatout().into_iter().skip(1) {
        system.check(APP, WALK);
        system.in_flash().check(APP, WALK);
    }
}

#[test]
fn a_file_named_as_fortran_is_forth_all_the_same() {
    System::builtin().check(&[("app.f", APP[0].1)], &WALK.replace("app.fs", "app.f"));
}
