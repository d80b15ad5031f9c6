//! The protocol without a GDB: the STM8's own layout, and clients that misbehave.

use super::APP;
use super::dialogue::{System, check};
use super::wire::{Wire, frame, hex};
use crate::support::Server;

fn assert_whole(server: &Server) {
    assert!(
        Wire::connect(server)
            .monitor("eval 3 4 AREA .")
            .contains("12")
    );
}

#[test]
fn a_client_without_the_i386_gets_the_native_layout() {
    let (_folder, server) = System::builtin().serve(APP);
    let mut wire = Wire::connect(&server);
    let offer = wire.ask("qSupported:swbreak+;hwbreak+");
    assert!(
        !offer.contains("exec-file") && offer.contains("ReverseStep+"),
        "{offer}"
    );
    let description = wire.ask("qXfer:features:read:target.xml:0,fff");
    assert!(
        description.contains("<architecture>stm8<")
            && description.contains("org.gnu.gdb.stm8.core")
    );

    let area = wire.code_of("AREA");
    assert_eq!(wire.ask(&format!("Z0,{area:x},1")), "OK");
    wire.monitor("send 3 4 AREA .");
    assert!(wire.ask("c").starts_with("T05"));
    let registers = wire.ask("g");
    assert_eq!(
        (registers.len(), &registers[..8]),
        (24, &*format!("{area:08x}"))
    );
    assert_eq!(wire.ask(&format!("m{},4", &registers[10..14])), "00040003");

    assert_eq!(wire.ask("P3=1234"), "OK");
    assert_eq!(wire.ask("p3"), "1234");
    assert_eq!(&wire.ask("g")[14..18], "1234");
    assert_eq!(wire.ask(&format!("G{registers}")), "OK");
    assert_eq!(wire.ask("g"), registers);
    assert!(wire.ask("s").starts_with("T05"));
    assert_eq!(wire.ask("p0"), format!("{:08x}", area + 3));
    assert!(wire.ask("bs").starts_with("T05"));
    assert_eq!(wire.ask("g"), registers);
    assert!(server.log().contains("gdb-multiarch"));
}

#[test]
fn a_flag_overrides_the_layout() {
    for (layout, features, digits) in [("stm8", ":xmlRegisters=i386", 24), ("i386", "", 388)] {
        let system = System {
            args: vec!["--layout".into(), layout.into()],
            ..System::builtin()
        };
        let (_folder, server) = system.serve(&[]);
        let mut wire = Wire::connect(&server);
        wire.ask(&format!("qSupported{features}"));
        assert_eq!(wire.ask("g").len(), digits);
    }
}

#[test]
fn the_interrupt_byte_stops_an_endless_word() {
    let (_folder, server) = System::builtin().serve(&[("a.fs", ": SPIN BEGIN 1 DROP AGAIN ;")]);
    let mut wire = Wire::connect(&server);
    let spin = wire.code_of("SPIN");
    wire.monitor("send SPIN");
    wire.ask(&format!("Z0,{spin:x},1"));
    wire.ask("c");
    wire.ask(&format!("z0,{spin:x},1"));
    wire.send("c");
    wire.write(b"\x03");
    assert!(wire.reply().1.starts_with("T02"));
    let pc = u64::from_str_radix(&wire.ask("p0"), 16).unwrap();
    assert!((spin..spin + 12).contains(&pc), "{pc:#x}");
}

#[test]
fn bad_requests_get_an_error_and_the_connection_goes_on() {
    let (_folder, server) = System::builtin().serve(APP);
    let mut wire = Wire::connect(&server);
    wire.ask("qSupported:xmlRegisters=i386");
    let registers = wire.ask("g");
    let long = "m".repeat(100_000);
    let requests = [
        "m",
        "mzz,1",
        "m100000000,1",
        "m7fffff,4",
        "M0,2:1",
        "X0,2:a",
        "M7fffff,1:00",
        "G00",
        "p999",
        "P8=00",
        "P999=00",
        "Z0",
        "Z0,100000000,1",
        "Z0,7fffff,1",
        "Z0,80,1;X2,zz",
        "Z2,0,ffffffff",
        "Hg77",
        "T77",
        "qRcmd,z",
        "qXfer:features:read:other.xml:0,fff",
        "qXfer:threads:read::z",
        "qXfer:threads:read:x:0,10",
        "c8000",
        "S05;8000",
        "vAttach;1",
        "vCont;x",
        "vFile:pread:z",
        &long,
    ];
    for request in requests {
        let reply = wire.ask(request);
        assert!(
            reply.is_empty() || reply.starts_with('E'),
            "{request:.40} gave {reply}"
        );
    }
    assert!(wire.ask("m8000,ffffffff").len() <= 0x4000);
    wire.write(b"-$g#00$m80");
    wire.packet();
    assert_eq!(wire.ask("g"), registers);
}

#[test]
fn a_step_for_any_thread_is_the_running_ones() {
    let (_folder, server) = System::builtin().serve(APP);
    let mut wire = Wire::connect(&server);
    wire.monitor("step-mode machine");
    wire.monitor("reset");
    for request in ["vCont;s", "vCont;s:-1", "vCont;s:0", "vCont;s;c:1"] {
        let before = wire.ask("g");
        assert!(wire.ask(request).starts_with("T05"), "{request}");
        assert_ne!(wire.ask("g"), before, "{request}");
    }
}

#[test]
fn only_generated_files_can_be_opened_and_none_written() {
    let (folder, server) = System::builtin().serve(&[APP[0], ("private.txt", "text")]);
    let mut wire = Wire::connect(&server);
    wire.ask("qSupported:xmlRegisters=i386");
    let executable = wire.ask("qXfer:exec-file:read::0,fff")[1..].to_owned();
    assert_eq!(
        wire.ask(&format!("vFile:open:{},0,0", hex(&executable))),
        "F01"
    );
    assert!(wire.ask("vFile:pread:1,4,0").ends_with("ELF"));
    assert!(wire.ask("vFile:pread:1,ffffff,0").starts_with('F'));
    assert!(
        wire.ask(&format!("vFile:open:{},1,0", hex(&executable)))
            .starts_with("F-1")
    );

    let private = folder.path().join("private.txt");
    for path in ["private.txt", private.to_str().unwrap()] {
        assert!(
            wire.ask(&format!("vFile:open:{},0,0", hex(path)))
                .starts_with("F-1")
        );
        assert_eq!(wire.ask(&format!("vFile:unlink:{}", hex(path))), "");
    }
    assert_eq!(wire.ask("vFile:pwrite:1,0,x"), "");
    assert_eq!(std::fs::read_to_string(private).unwrap(), "text");
}

#[test]
fn the_server_outlives_garbage_and_clients_that_vanish() {
    let (folder, server) = System::builtin().serve(APP);
    let noise: Vec<u8> = std::iter::repeat_with({
        let mut random = fastrand::Rng::with_seed(1);
        move || random.u8(..)
    })
    .take(200_000)
    .collect();
    for bytes in [&noise[..], b"$qSupp", b"$g#6", &frame(b"c"), b""] {
        Wire::connect(&server).write(bytes);
    }
    let _silent = Wire::connect(&server);
    check(folder.path(), &server, "(gdb) print SEVEN\n$1 = 7");
    assert_whole(&server);
}

#[test]
fn mangled_packets_never_end_the_connection() {
    let samples = [
        "qSupported:xmlRegisters=i386",
        "m80,10",
        "M1000,2:0102",
        "X1000,2:ab",
        "p8",
        "P20=01",
        "Z0,8100,1;X3,220127",
        "z0,8100,1",
        "Z2,80,2",
        "z2,80,2",
        "Hg1",
        "T1",
        "qXfer:libraries:read::0,100",
        "qXfer:threads:read::0,100",
        "qXfer:exec-file:read::0,100",
        "vFile:pread:1,100,0",
        "vFile:fstat:1",
        "m2014000,4",
        "m807fc000,8",
        "qThreadExtraInfo,1",
        "qfThreadInfo",
        "M2010000,2:0000",
    ];
    let (_folder, server) = System::builtin().serve(APP);
    let mut wire = Wire::connect(&server);
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..3000 {
        let mut request = random.choice(samples).unwrap().to_owned();
        for _ in 0..random.usize(..3) {
            let at = random.usize(1..=request.len());
            let end = (at + random.usize(..2)).min(request.len());
            request.replace_range(
                at..end,
                random
                    .choice(["", "0", "f", "ffffffff", "-1", ",", ":", ";", "}"])
                    .unwrap(),
            );
        }
        wire.ask(&request);
    }
    assert_eq!(wire.ask("qC"), "QC1");
}

#[test]
fn a_client_that_never_reads_is_dropped() {
    let (_folder, server) = System::builtin().serve(APP);
    let mut wire = Wire::connect(&server);
    let requests = frame(b"m8000,2000").repeat(1000);
    while wire.write(&requests) {}
    assert_whole(&server);
}

#[test]
fn a_second_client_is_turned_away_and_the_first_goes_on() {
    let (_folder, server) = System::builtin().serve(APP);
    let mut first = Wire::connect(&server);
    let registers = first.ask("g");
    let mut second = Wire::connect(&server);
    second.send("c");
    assert!(!second.rest().contains(&b'T'));
    assert_eq!(first.ask("g"), registers);
    assert_eq!(first.ask("D"), "OK");
    assert_whole(&server);
}

#[test]
fn a_connection_that_opens_with_http_is_dropped_unheard() {
    let (_folder, server) = System::builtin().serve(APP);
    let mut page = Wire::connect(&server);
    page.write(&[b"POST / HTTP/1.1\r\n\r\n".as_slice(), &frame(b"M1000,1:55")].concat());
    assert_eq!(page.rest(), b"");
    assert_eq!(Wire::connect(&server).ask("m1000,1"), "00");
}
