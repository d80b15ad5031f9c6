//! `forthscope gdb-script`.

use std::io::Write;

const SCRIPT: &str = include_str!("../../scripts/forthscope.gdb");

pub fn run() -> anyhow::Result<()> {
    Ok(std::io::stdout().write_all(SCRIPT.as_bytes())?)
}
