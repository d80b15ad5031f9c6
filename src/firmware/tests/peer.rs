//! The same scenarios on ucsim, so that the firmware and the emulator cannot share a mistake.
//!
//! ucsim's UART never gets past the second character and it has no `WFI`, so its copy of the
//! image has `KEY` and the routine that sends a character patched to use its simulator interface.

use ihex::Record;

use super::bench::{Bench, built};
use super::cases::{Scenario, scenarios};
use super::{CHIPS, FLOAT24, FLOAT32};
use crate::support::{bounded, finish, folder};

/// These need a timer, the watchdog, the interrupt controller or the flash controller.
const NEED_HARDWARE: &[&str] = &["PAUSE", "REBOOT", "SET-ISP", "?KEY", "TO-FLASH"];

const INTERFACE: u16 = 0x7000;
const SEND: u16 = 0xF000;
const RECEIVE: u16 = 0xF020;

fn patches(bench: &mut Bench) -> Vec<(u16, Vec<u8>)> {
    let mut value = |line| bench.ask(line).parse::<u16>().unwrap();
    // FC-XON is `ld a,#XON` and a jump to the routine that sends.
    let (key, send) = (value("' KEY U."), value("' FC-XON 3 + @ U."));
    let [high, low] = INTERFACE.to_be_bytes();
    let order = |letter| vec![0x35, letter, high, low];
    let (read, write) = (vec![0xC6, high, low], vec![0xC7, high, low]);
    let jump = |to: u16| [&[0xCC][..], &to.to_be_bytes()].concat();
    let (ret, skip_stop_if_nonzero) = (vec![0x81], vec![0x26, 4]);
    let push_a = vec![0x5A, 0x5A, 0x7F, 0xE7, 1];
    let receive = [order(b'f'), read.clone(), skip_stop_if_nonzero, order(b's')];
    let take = [order(b'r'), read, push_a, ret.clone()];
    vec![
        (send, jump(SEND)),
        (key, jump(RECEIVE)),
        (SEND, [order(b'w'), write, ret].concat()),
        (RECEIVE, [receive.concat(), take.concat()].concat()),
    ]
}

fn patched_image(image: &str, bench: &mut Bench) -> String {
    let segments = built(CHIPS[0], image).into_iter();
    let pieces = segments.map(|segment| (segment.address as u16, segment.bytes));
    let records = pieces
        .chain(patches(bench))
        .map(|(offset, value)| Record::Data { offset, value });
    let records: Vec<_> = records.chain([Record::EndOfFile]).collect();
    ihex::create_object_file_representation(&records).unwrap()
}

fn on_ucsim(hex: &str, scenario: &Scenario) -> String {
    let folder = folder(&[("forth.ihx", hex), ("in", &scenario.typed("\r"))]);
    let interface = format!("if=rom[{INTERFACE:#x}],in=in,out=out");
    let mut command = bounded("sstm8");
    command.current_dir(folder.path());
    command.args([
        "-b",
        "-tS208",
        "-I",
        &interface,
        "-e",
        "step 30000000",
        "-e",
        "quit",
        "forth.ihx",
    ]);
    let outcome = finish(&mut command, b"quit\n");
    assert_eq!(outcome.status, 0, "{outcome:?}");
    super::bench::text(&std::fs::read(folder.path().join("out")).unwrap())
}

fn compare(image: &str, files: &[&str]) {
    let mut fresh = Bench::new(CHIPS[0], &built(CHIPS[0], image));
    let greeting = fresh.settle();
    let hex = patched_image(image, &mut fresh.copy());
    let all = files.iter().flat_map(|file| scenarios(file));
    for scenario in all.filter(|scenario| !scenario.mentions(NEED_HARDWARE)) {
        let (mut bench, mut ours) = (fresh.copy(), greeting.clone());
        for step in &scenario.steps {
            bench.send(format!("{}\r", step.input).as_bytes());
            ours += &bench.settle();
        }
        assert_eq!(on_ucsim(&hex, &scenario), ours, "{}", scenario.name);
    }
}

#[test]
fn ucsim_prints_the_same_for_the_core() {
    compare(
        FLOAT32,
        &[
            "cases/core.cases",
            "edges/core.cases",
            "cases/scaling.cases",
        ],
    );
}

#[test]
fn ucsim_prints_the_same_for_doubles_and_floats() {
    compare(FLOAT32, &["cases/double.cases", "cases/float32.cases"]);
    compare(FLOAT24, &["cases/float24.cases"]);
}
