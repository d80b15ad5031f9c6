//! `monitor why`.

use anyhow::Result;
use serde_json::json;

use super::Report;
use crate::debug::{Session, Stop};

/// Say why the target stopped
#[derive(clap::Args)]
#[command(after_help = "Example: monitor why")]
pub struct Args {}

pub fn run(_args: Args, session: &mut Session) -> Result<Report> {
    let (reason, cause) = match (session.last_stop(), session.fault()) {
        (Some(Stop::Fault), Some(fault)) => {
            let json = json!({"reason": "fault", "kind": fault.kind, "fault": fault});
            let text = fault.report();
            return Ok(Report { text, json });
        }
        (Some(Stop::Stepped), _) => ("step", "a step was done".into()),
        (Some(Stop::Breakpoint), _) => ("breakpoint", "it reached a breakpoint".into()),
        (Some(&Stop::Watchpoint { address, .. }), _) => {
            let label = session.symbols().dictionary.label(address);
            let place = label.unwrap_or_else(|| format!("${address:04X}"));
            ("watchpoint", format!("it touched {place}, under a watchpoint"))
        }
        (Some(Stop::LineFinished), _) => ("line-finished", "the line that was sent is finished".into()),
        (Some(Stop::Interrupted), _) => ("interrupted", "the debugger interrupted it".into()),
        (Some(Stop::Halted), _) => ("halted", "the CPU has halted, and nothing is set to wake it".into()),
        (Some(Stop::HistoryStart), _) => ("history-start", "history goes back no further".into()),
        (Some(Stop::Fault | Stop::SymbolsChanged) | None, _) => ("attached", "the debugger attached".into()),
    };
    let backtrace = session.backtrace(&session.running_context());
    let place = backtrace.first().map(|place| format!(" in {place}"));
    Ok(Report {
        text: format!("The target stopped{}: {cause}.\n", place.unwrap_or_default()),
        json: json!({"reason": reason, "backtrace": backtrace}),
    })
}
