//! The monitor commands. Each is declared once: its `Args` carry its help and its example.

mod help;
mod request;

mod subject;

use anyhow::{Result, anyhow};
use clap::{Parser, Subcommand};
use serde_json::{Value, json};

use crate::debug::Session;
use crate::text::{json_line, usage_error};
use request::Request;

macro_rules! commands {
    ($($variant:ident $module:ident),* $(,)?) => {
        $(mod $module;)*

        #[derive(Subcommand)]
        enum Command {
            $($variant($module::Args),)*
        }

        impl Command {
            fn run(self, session: &mut Session) -> Result<Report> {
                match self {
                    $(Self::$variant(args) => $module::run(args, session),)*
                }
            }
        }
    };
}

commands! {
    Stack stack, Rstack rstack, Words words, Links links, See see, Disas disas, Info info,
    Send send, Eval eval, Include include, Console console, Reset reset, Why why, Catch catch,
    Writer writer, Trace trace, StepMode step_mode, Periph periph, Pin pin, Capture capture,
}

#[derive(Parser)]
#[command(name = "monitor", no_binary_name = true, disable_help_flag = true)]
#[command(disable_help_subcommand = true)]
struct Line {
    #[command(subcommand)]
    command: Command,
}

/// A command's answer, for people and for scripts.
struct Report {
    text: String,
    json: Value,
}

/// Runs one command line. Mistakes are part of the answer, which always ends a line.
pub fn execute(session: &mut Session, line: &str) -> String {
    let request = Request::of(line);
    let answer = match (answer(session, &request), request.json) {
        (Ok(report), true) => json_line(&report.json),
        (Ok(report), false) => report.text,
        (Err(error), true) => json_line(&json!({"error": format!("{error:#}")})),
        (Err(error), false) => format!("error: {error:#}"),
    };
    if answer.is_empty() || answer.ends_with('\n') {
        answer
    } else {
        answer + "\n"
    }
}

fn answer(session: &mut Session, request: &Request) -> Result<Report> {
    if request.command == "help" {
        return help::run(request.arguments.first().copied());
    }
    let usage = help::find(&request.command)?.render_usage().to_string();
    let line = Line::try_parse_from(request.words());
    let line = line.map_err(|error| anyhow!("{}. {usage}", usage_error(&error)))?;
    let failures = session.target().failures();
    let report = line.command.run(session);
    session.target().failures().none_since(&failures)?;
    report
}
