//! `monitor periph` and `monitor pin`, from GDB.

use crate::gdb::dialogue::{System, check};
use crate::support::{Server, folder, project};

fn hold(dialogue: &str) {
    let folder = folder(&[]);
    let server = Server::start(folder.path(), &["--console", "none"]);
    check(folder.path(), &server, dialogue);
}

#[test]
fn the_manuals_dialogue_holds() {
    let page = std::fs::read_to_string(project("docs/chips.md")).unwrap();
    hold(page.split("```").nth(1).unwrap());
}

#[test]
fn registers_are_found_by_any_of_their_names() {
    hold(
        r#"
        (gdb) monitor periph
        PA 0x5000
        UART1 0x5230
        ITC 0x7f70
        (gdb) monitor periph gpiod
        PD_CR1 0x5012 = 0x02 0b00000010
        (gdb) monitor periph adc2_cr1
        ADC_CR1 0x5401 = 0x00 SPSEL=0 CONT=0 ADON=0
        (gdb) monitor periph $5262
        TIM1_ARRH 0x5262 = 0xff 255
        (gdb) monitor periph 21090
        TIM1_ARRH …
        (gdb) set *(char *) 0x5250 = 0xa0
        (gdb) monitor periph TIM1_CR1 --json
        {"registers":[{…"ARPE":1,…"CMS":1,…}]}
        (gdb) monitor periph TIM5
        …the stm8s208rb has no peripheral or register "TIM5": the nearest is TIM…
        (gdb) monitor periph 0x5700
        …the stm8s208rb has no register at 0x5700
        "#,
    );
}

#[test]
fn looking_at_a_register_leaves_its_flags() {
    hold(
        "
        (gdb) monitor catch locked-write off
        (gdb) monitor send 0 $505F C! 1 $47F0 C!
        (gdb) continue
        (gdb) monitor periph FLASH_IAPSR
        …WR_PG_DIS=1
        (gdb) x/bx 0x505f
        0x505f…0x41
        (gdb) monitor periph FLASH
        FLASH_IAPSR …WR_PG_DIS=1
        (gdb) monitor send $505F C@ . $505F C@ .
        (gdb) continue
        …65 64 ok…
        ",
    );
}

#[test]
fn pins_are_driven_and_mistakes_are_named() {
    hold(
        r#"
        (gdb) monitor pin
        PA1 = 0 input, floating
        PI0 = …
        (gdb) monitor pin pe4 1 --json
        {…"level":1,…}
        (gdb) monitor send 8 $500C C! 8 $500D C! 8 $500A C!
        (gdb) continue
        (gdb) monitor pin PC3 0
        PC3 = 1 output, push-pull (can be TIM1_CH3)
        The chip drives this pin…
        (gdb) monitor pin PA0
        …the stm8s208rb has no pin PA0…
        (gdb) monitor pin PC3 500
        …PC3 takes 0, 1 or release; the analogue inputs are PB0 (AIN0), …
        (gdb) monitor pin AIN3 1024
        …"1024" is not 0, 1, release, or a reading up to 1023
        (gdb) monitor pin LED
        …"LED" is not the name of a pin, such as PC5
        "#,
    );
}

#[test]
fn a_pin_raises_an_interrupt_and_outlasts_a_reset() {
    let source = "VARIABLE PRESSES\nI: 1 PRESSES +! I; 7 SET-IVEC\n\
                  DI 2 $50A1 C! EI $10 $5017 C! $10 $5018 C! 0 PRESSES !\n";
    System::builtin().check(
        &[("app.fs", source)],
        "
        (gdb) monitor pin PE4
        PE4 = 1 input, pull-up, interrupt
        (gdb) monitor pin PE4 0
        (gdb) monitor pin PE4 1
        (gdb) monitor send PRESSES ?
        (gdb) continue
        …? 1 ok…
        (gdb) monitor reset
        (gdb) monitor pin PE4
        PE4 = 1 input, floating
        ",
    );
}

#[test]
fn on_a_board_a_register_that_a_read_would_change_is_passed_over() {
    let folder = folder(&[]);
    let board = Server::start(folder.path(), &["--console", "pty"]);
    let device = board.console.as_ref().unwrap();
    let args = ["attach", "--serial", device, "--console", "none"];
    check(
        folder.path(),
        &Server::start(folder.path(), &args),
        r#"
        (gdb) monitor periph UART1
        UART1_DR 0x5231 not read: …
        UART1_CR2 0x5235 = … TEN=1 REN=1 …
        (gdb) monitor periph UART1_DR --json
        {…"value":null…}
        "#,
    );
}
