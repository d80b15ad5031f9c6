//! Driving a real GDB.

use std::path::Path;

use super::{Server, bounded, finish};

/// Connects a GDB to the server, runs the commands, and gives all that it printed, in order.
pub fn gdb(folder: &Path, server: &Server, commands: &[&str]) -> String {
    let program = std::env::var("FORTHSCOPE_GDB").unwrap_or_else(|_| "gdb".into());
    let mut command = bounded("sh");
    command.args([
        "-c",
        "exec \"$0\" \"$@\" 2>&1",
        &program,
        "-nx",
        "-q",
        "-batch",
    ]);
    command.args(["-ex", &format!("target remote 127.0.0.1:{}", server.port)]);
    for line in commands {
        command.args(["-ex", line]);
    }
    finish(command.current_dir(folder), b"").stdout
}

/// Starts a server with these arguments, and runs the commands against it.
pub fn debug(folder: &Path, args: &[&str], commands: &[&str]) -> String {
    gdb(folder, &Server::start(folder, args), commands)
}
