//! Who can reach the ports, and console clients that misbehave.

use std::io::{Read, Write};
use std::net::Shutdown;

use super::{assert_console_is_whole, console, serve};
use crate::gdb::wire::Wire;
use crate::support::read_until;

#[test]
fn both_ports_are_on_loopback_unless_bind_says_otherwise_and_that_warns() {
    for (args, address, warns) in [
        (&[][..], "127.0.0.1", false),
        (&["--bind", "localhost"], "127.0.0.1", false),
        (&["--bind", "0.0.0.0"], "0.0.0.0", true),
    ] {
        let log = serve(args).1.log();
        for port in ["listening", "console"] {
            assert!(log.contains(&format!("{port} on {address}:")), "{log}");
        }
        assert_eq!(log.contains("no authentication"), warns, "{log}");
    }
}

#[test]
fn the_console_drops_a_web_request_untyped() {
    let (_folder, server) = serve(&[]);
    let long = format!("POST /{} HTTP/1.1", "a".repeat(5000));
    for opening in [
        "POST / HTTP/1.1",
        "GET /console HTTP/1.1",
        "OPTIONS * HTTP/1.1",
        "PROPFIND / HTTP/1.0",
        &long,
        "\x16\x03\x01",
    ] {
        let mut page = console(&server);
        let request = format!("{opening}\r\nHost: localhost\r\n\r\n0 N !\r\n");
        page.write_all(request.as_bytes()).unwrap();
        // It ends only when the server hangs up.
        let _ = page.read_to_end(&mut Vec::new());
        assert_console_is_whole(&server, "N @ .\n");
    }
    let printed = Wire::connect(&server).monitor("console");
    assert!(!printed.contains("Host"), "{printed}");
}

#[test]
fn a_word_named_like_a_method_is_no_web_request() {
    let (_folder, server) = serve(&[]);
    assert_console_is_whole(&server, ": GET N @ ; GET .\n");
    assert_console_is_whole(&server, "GET .\n");
}

#[test]
fn a_second_console_client_is_told_why_not_and_the_first_goes_on() {
    let (_folder, server) = serve(&[]);
    let mut first = console(&server);
    first.write_all(b"6 7 * .\n").unwrap();
    read_until(first.try_clone().unwrap(), "42 ok");
    let mut second = console(&server);
    second.write_all(b"0 N !\n").unwrap();
    read_until(second, "the console is in use");
    first.write_all(b"N @ .\n").unwrap();
    read_until(first, " 1111 ok");
}

#[test]
fn the_next_console_client_may_finish_the_line_of_one_that_vanished() {
    let (_folder, server) = serve(&[]);
    let mut first = console(&server);
    first.write_all(b"N N @ NEGATE").unwrap();
    read_until(first.try_clone().unwrap(), "NEGATE");
    first.shutdown(Shutdown::Both).unwrap();
    assert_console_is_whole(&server, " ABS . DROP\n");
}
