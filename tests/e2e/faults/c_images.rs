//! The checks on programs that are no Forth.

use std::process::Command;

use crate::support::{Outcome, finish, folder, forthscope_in};

fn run(source: &str, option: &str) -> Outcome {
    let folder = folder(&[("main.c", source)]);
    let mut sdcc = Command::new("sdcc");
    sdcc.args(["-mstm8", option, "--out-fmt-elf", "main.c"]);
    let built = finish(sdcc.current_dir(folder.path()), b"");
    assert_eq!(built.status, 0, "{built:?}");
    forthscope_in(
        folder.path(),
        &["run", "main.elf", "--timeout", "200ms"],
        "",
    )
}

#[test]
fn forged_returns_and_code_in_ram_raise_no_alarm() {
    let source = r#"
        #include <setjmp.h>
        jmp_buf out;
        unsigned char ram[] = {0x9D, RETURN};
        long sum(long a, long b, long c) { return a ? sum(a - 1, b, c) + b : c; }
        void leave(int depth) { if (depth) leave(depth - 1); else longjmp(out, 1); }
        long (*volatile indirect)(long, long, long) = sum;
        void (*volatile routine)(void);
        void main(void) {
            if (!setjmp(out)) leave(5);
            routine = (void (*)(void))(unsigned long)(unsigned)ram;
            routine();
            while (indirect(20, 2, 1) != 41);
            __asm__("halt");
        }"#;
    for (model, opcode) in [("--model-medium", "0x81"), ("--model-large", "0x87")] {
        let outcome = run(&source.replace("RETURN", opcode), model);
        assert_eq!((outcome.status, &*outcome.stderr), (0, ""), "{model}");
    }
}

#[test]
fn faults_are_caught() {
    let register = "#define R(a) (*(volatile unsigned char *)a)\n";
    for (body, report) in [
        ("void (*volatile f)(void) = 0; f();", "bad-execute"),
        ("R(0x4000) = 1;", "locked-write"),
        ("R(0x50E0) = 0xCC; for (;;);", "watchdog"),
        (
            "R(0x5254) = 1; R(0x5250) = 1; __asm__(\"rim\"); for (;;);",
            "unhandled-interrupt",
        ),
        ("broken(); R(0x100) = 1;", "return-overflow"),
        ("while (!(R(0x5010) & 4));", "polling PD_IDR"),
    ] {
        let source = format!(
            "{register}void broken(void) {{ {body} }}\nvoid main(void) {{ broken(); R(0x100) = 2; }}"
        );
        let outcome = run(&source, "--debug");
        assert_eq!(outcome.status, 1, "{body}");
        assert!(
            outcome.stderr.contains(report) && outcome.stderr.contains("broken"),
            "{outcome:?}"
        );
    }
}
