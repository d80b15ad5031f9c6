//! From the bench to the emulator.

use super::{Bench, Firmware, each};
use crate::gdb::dialogue;
use crate::support::{Server, forthscope_in};

#[test]
fn a_capture_goes_on_with_the_words_the_variables_and_the_stack() {
    let mut all = Firmware::prompts();
    all.extend([Firmware::ours(), Firmware::ours_on("stm8s105c6")]);
    each(all, |firmware| {
        let lines = [
            "VARIABLE V 77 V !",
            ": SQ DUP * ;",
            ": BAD DROP DROP DROP ;",
            "5 6 HEX",
        ];
        let bench = Bench::new(firmware, &lines);
        let flash = bench.flash();
        let outcome = bench.capture("board.cap");
        assert_eq!(outcome.status, 0, "{outcome:?}");
        bench.terminal("2DUP + .", " B ok");
        assert!(bench.flash() == flash);

        let args = [
            "run",
            "board.cap",
            "--json",
            "-e",
            "V @ . SQ . .",
            "-e",
            "BAD",
        ];
        let lines = forthscope_in(bench.path(), &args, "").json();
        assert_eq!(lines[0]["output"], " 4D 24 5");
        assert_eq!(lines[1]["fault"]["kind"], "data-underflow");

        let transcript = "
            (gdb) monitor send 9 V ! 3 SQ
            (gdb) continue
            (gdb) watch V
            (gdb) reverse-continue
            Old value = 9
            New value = 77";
        let server = Server::start(bench.path(), &["board.cap"]);
        dialogue::check(bench.path(), &server, transcript);
    });
}
