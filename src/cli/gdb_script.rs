//! `forthscope gdb-script`.

use std::io::Write;

use super::Status;

const SCRIPT: &str = include_str!("../../scripts/forthscope.gdb");

pub fn run() -> anyhow::Result<Status> {
    std::io::stdout().write_all(SCRIPT.as_bytes())?;
    Ok(Status::Success)
}
