//! The promises of docs/safety.md that belong to no one command.

mod floods;
mod names;
mod ports;
mod writing;

use std::io::Write;
use std::net::TcpStream;

use crate::support::{Server, folder, read_until};

/// A server with a console on TCP, and 1111 in its variable `N`.
fn serve(args: &[&str]) -> (tempfile::TempDir, Server) {
    let folder = folder(&[("a.fs", "VARIABLE N 1111 N !")]);
    let args = [&["--load", "a.fs", "--console", "tcp:0"], args].concat();
    let server = Server::start(folder.path(), &args);
    (folder, server)
}

fn console(server: &Server) -> TcpStream {
    TcpStream::connect(server.console.as_ref().unwrap()).unwrap()
}

/// Types a line that prints 1111, as soon as the last client has been seen to leave.
fn assert_console_is_whole(server: &Server, line: &str) {
    let is_turned_away = || {
        let mut client = console(server);
        let _ = client.write_all(line.as_bytes());
        let mut first = [0; 11];
        let count = client.peek(&mut first).unwrap_or(0);
        if count == 0 || first == *b"forthscope:" {
            return true;
        }
        read_until(client, " 1111 ok");
        false
    };
    assert!(!(0..500).all(|_| is_turned_away()));
}
