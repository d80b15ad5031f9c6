//! Peers and targets that never stop. Only Linux tells a process's peak memory so simply.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::time::Duration;

use super::{console, serve};
use crate::gdb::wire::Wire;
use crate::support::Server;

/// More than the server may hold.
const FLOOD: usize = 64 << 20;

#[track_caller]
fn assert_small_and_whole(server: &Server, wire: &mut Wire) {
    assert!(wire.monitor("eval N @").contains("1111"));
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id())).unwrap();
    let peak = status.split("VmHWM:").nth(1).unwrap().trim_start();
    let kibibytes: usize = peak.split(' ').next().unwrap().parse().unwrap();
    assert!(kibibytes << 10 < FLOOD, "{kibibytes} KiB");
}

#[test]
fn a_packet_without_end_takes_no_memory() {
    let (_folder, server) = serve(&[]);
    let mut wire = Wire::connect(&server);
    wire.ask("qC");
    assert!(wire.write(b"$M1000,1:") && wire.write(&vec![b'5'; FLOOD]) && wire.write(b"#00"));
    assert!(wire.packet().starts_with('E'));
    assert_small_and_whole(&server, &mut wire);
}

#[test]
fn keys_that_the_target_does_not_take_wait_in_the_client() {
    let (_folder, server) = serve(&[]);
    let mut wire = Wire::connect(&server);
    wire.ask("qC");
    let mut client = console(&server);
    let patience = Some(Duration::from_millis(500));
    client.set_write_timeout(patience).unwrap();
    assert!(client.write_all(&vec![b' '; FLOOD]).is_err());
    assert_small_and_whole(&server, &mut wire);
}

#[test]
fn queued_lines_are_refused_in_the_end() {
    let (_folder, server) = serve(&[]);
    let mut wire = Wire::connect(&server);
    for line in [format!("send {}", "1 DROP ".repeat(11)), "send".into()] {
        let mut answers = (0..100_000).map(|_| wire.monitor(&line));
        assert!(answers.any(|answer| answer.contains("too many lines")));
    }
    assert_small_and_whole(&server, &mut wire);
}

#[test]
fn a_target_that_prints_to_nobody_runs_on_and_only_its_latest_output_is_kept() {
    for kind in ["none", "tcp:0"] {
        let (_folder, server) = serve(&["--console", kind]);
        let mut wire = Wire::connect(&server);
        wire.monitor("send : A 9999 FOR .\" 0123456789\" NEXT ; A 6 7 * .");
        while wire.ask("c").contains("library") {}
        let printed = wire.monitor("console");
        assert!(printed.contains("789 42 ok"), "{kind}");
        assert!((60_000..=65 << 10).contains(&printed.len()), "{kind}");
        assert_small_and_whole(&server, &mut wire);
    }
}

#[test]
fn a_target_that_prints_for_ever_to_a_client_that_never_reads_can_be_stopped() {
    let (_folder, server) = serve(&[]);
    let mut deaf = console(&server);
    deaf.write_all(b": A BEGIN 42 EMIT AGAIN ; A\n").unwrap();
    crate::support::read_until(deaf.try_clone().unwrap(), "********");
    let mut wire = Wire::connect(&server);
    wire.send("c");
    wire.write(b"\x03");
    assert!(wire.reply().1.starts_with("T02"));
    assert_small_and_whole(&server, &mut wire);
}
