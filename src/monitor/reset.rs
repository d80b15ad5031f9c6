//! `monitor reset`.

use anyhow::Result;
use serde_json::json;

use super::Report;
use crate::debug::Session;
use crate::target::Input;

/// Reset the chip; flash and EEPROM are kept
#[derive(clap::Args)]
#[command(after_help = "Example: monitor reset")]
pub struct Args {
    /// OpenOCD's ways to reset, which editors send. GDB holds the target in each
    #[arg(hide = true, value_parser = ["halt", "init", "run"])]
    mode: Option<String>,
}

pub fn run(_: Args, session: &mut Session) -> Result<Report> {
    session.apply(Input::Reset)?;
    Ok(Report {
        text: "The chip is reset, and starts when you continue.\n\
               GDB shows the old registers until then, or until 'maint flush register-cache'."
            .into(),
        json: json!({"reset": true}),
    })
}
