//! Each way of not finding a board has its own advice.

use std::io::Write;

use super::relay::{Faults, Pty};
use super::{Bench, each};
use crate::support::{folder, forthscope_in};

fn assert_advice(device: &str, advice: &[&str]) {
    let folder = folder(&[("notes.txt", "")]);
    for command in [["attach", "--port", "0"], ["capture", "-o", "board.cap"]] {
        let args = [&command[..], &["--serial", device]].concat();
        let outcome = forthscope_in(folder.path(), &args, "");
        assert_eq!(outcome.status, 2, "{outcome:?}");
        for text in advice.iter().chain(&[device, "Serial ports found: "]) {
            assert!(outcome.stderr.contains(text), "no {text:?} in {outcome:?}");
        }
    }
    assert!(!folder.path().join("board.cap").exists());
}

#[test]
fn a_missing_device_and_a_file_are_told_apart() {
    assert_advice("ttyACM9", &["no such device", "plugged in"]);
    assert_advice("notes.txt", &["cannot be opened as a serial port"]);
}

#[test]
fn a_busy_device_is_left_to_its_user() {
    let bench = Bench::ours();
    let first = bench.attach(&[]);
    assert_advice(&bench.cable.device, &["busy", "Close the terminal program"]);
    bench.check(&first, "(gdb) monitor send 2 3 + .\n(gdb) continue\n… 5 ok");
}

#[test]
fn silence_a_wrong_speed_and_another_program_are_told_apart() {
    each(["silent", "garbled", "talkative"], |kind| match kind {
        "silent" => assert_advice(&Pty::new().path, &["silent", "TX goes to RX"]),
        "garbled" => {
            let mut bench = Bench::ours();
            let faults = Faults {
                garbles: true,
                ..Faults::default()
            };
            bench.replug(0, faults);
            assert_advice(&bench.cable.device, &["wrong speed", "--baud"]);
        }
        _ => {
            let Pty {
                mut master,
                path,
                device,
            } = Pty::new();
            std::thread::spawn(move || {
                while master.write_all(b"21.5 degrees\r\n").is_ok() {
                    std::thread::sleep(std::time::Duration::from_millis(20));
                }
            });
            assert_advice(&path, &["not as a Forth prompt does"]);
            drop(device);
        }
    });
}

#[test]
fn the_speed_is_set_on_the_device() {
    let mut bench = Bench::ours();
    bench.firmware.baud = "57600";
    let _server = bench.attach(&[]);
    let settings = rustix::termios::tcgetattr(super::relay::open(&bench.cable.device));
    assert_eq!(settings.unwrap().output_speed(), 57_600);
}
