//! The monitor commands. Each is declared once: its `Args` carry its help and its example.

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use serde_json::Value;

use crate::debug::Session;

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
    Writer writer, Trace trace, StepMode step_mode, Condition condition, Periph periph, Pin pin,
}

#[derive(Parser)]
#[command(name = "monitor", no_binary_name = true, disable_help_flag = true)]
struct Line {
    #[command(subcommand)]
    command: Command,
    /// Answer in JSON
    #[arg(long, global = true)]
    json: bool,
}

/// A command's answer, for people and for scripts.
struct Report {
    text: String,
    json: Value,
}

/// Runs one command line. Mistakes are part of the answer, which always ends a line.
pub fn execute(session: &mut Session, line: &str) -> String {
    let _ = (session, line, Line::command());
    todo!()
}
