//! The same scenarios on ucsim, so that the firmware and the emulator cannot share a mistake.
//!
//! ucsim's UART never gets past the second character and it has no `WFI`, so its copy of the
//! image has `KEY` and the routine that sends a character patched to use its simulator interface.

use ihex::Record;

use super::cases::{Scenario, scenarios};
use super::{CHIPS, FLOAT24, FLOAT32};
use crate::support::{bounded, finish, folder, forthscope, forthscope_in};

/// These need a timer, the watchdog, the interrupt controller or the flash controller.
const NEED_HARDWARE: &[&str] = &["PAUSE", "REBOOT", "SET-ISP", "?KEY", "TO-FLASH"];

const INTERFACE: u16 = 0x7000;
const SEND: u16 = 0xF000;
const RECEIVE: u16 = 0xF020;

/// The patched `KEY` sends this, so that the output can be cut at each key.
const KEY_MARK: u8 = 0xFE;

fn patches(image: &str) -> Vec<(u16, Vec<u8>)> {
    let printed = |line| forthscope(&["run", image, "-e", line]).stdout;
    let value = |line| printed(line).trim().parse::<u16>().unwrap();
    // FC-XON is `ld a,#XON` and a jump to the routine that sends.
    let (key, send) = (value("' KEY U."), value("' FC-XON 3 + @ U."));
    let [high, low] = INTERFACE.to_be_bytes();
    let order = |letter| vec![0x35, letter, high, low];
    let (read, write) = (vec![0xC6, high, low], vec![0xC7, high, low]);
    let jump = |to: u16| [&[0xCC][..], &to.to_be_bytes()].concat();
    let (ret, skip_stop_if_nonzero) = (vec![0x81], vec![0x26, 4]);
    let push_a = vec![0x5A, 0x5A, 0x7F, 0xE7, 1];
    let mark = [order(b'w'), order(KEY_MARK)].concat();
    let receive = [
        mark,
        order(b'f'),
        read.clone(),
        skip_stop_if_nonzero,
        order(b's'),
    ];
    let take = [order(b'r'), read, push_a, ret.clone()];
    vec![
        (send, jump(SEND)),
        (key, jump(RECEIVE)),
        (SEND, [order(b'w'), write, ret].concat()),
        (RECEIVE, [receive.concat(), take.concat()].concat()),
    ]
}

fn patched_image(image: &str) -> String {
    let folder = folder(&[]);
    forthscope_in(folder.path(), &["firmware", image, "-o", "forth.ihx"], "");
    let hex = std::fs::read_to_string(folder.path().join("forth.ihx")).unwrap();
    let mut records: Vec<_> = ihex::Reader::new(&hex).map(Result::unwrap).collect();
    let end = records.pop();
    let patches = patches(image).into_iter();
    records.extend(patches.map(|(offset, value)| Record::Data { offset, value }));
    records.extend(end);
    ihex::create_object_file_representation(&records).unwrap()
}

/// What is printed after each key.
fn on_ucsim(hex: &str, scenario: &Scenario) -> Vec<String> {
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
    let output = std::fs::read(folder.path().join("out")).unwrap();
    let pieces = output.split(|&byte| byte == KEY_MARK).skip(1);
    let text = |piece| String::from_utf8_lossy(piece).replace(['\x11', '\x13'], "");
    pieces.map(text).collect()
}

fn compare(image: &str, files: &[&str]) {
    let hex = patched_image(image);
    let all = files.iter().flat_map(|file| scenarios(file));
    for scenario in all.filter(|scenario| !scenario.mentions(NEED_HARDWARE)) {
        let mut pieces = on_ucsim(&hex, &scenario).into_iter();
        let replies = scenario.run(image, CHIPS[0]).json();
        assert_eq!(replies.len(), scenario.steps.len(), "{}", scenario.name);
        for (step, reply) in scenario.steps.iter().zip(replies) {
            let theirs = pieces.nth(step.input.len()).expect(&step.input);
            let theirs = theirs.strip_suffix(" ok\r\n").unwrap_or(&theirs);
            let ours = reply["output"].as_str().unwrap();
            let visible = |text: &str| text.replace('\r', "").trim_end().to_owned();
            assert_eq!(visible(theirs), visible(ours), "{}", step.input);
        }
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
