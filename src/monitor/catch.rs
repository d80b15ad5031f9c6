//! `monitor catch`.

use anyhow::Result;

use super::Report;
use crate::debug::Session;

/// One line that says what it does
#[derive(clap::Args)]
#[command(after_help = "Example: monitor catch")]
pub struct Args {}

pub fn run(_args: Args, _session: &mut Session) -> Result<Report> {
    todo!()
}
