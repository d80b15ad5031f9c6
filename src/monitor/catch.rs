//! `monitor catch`.

use anyhow::{Result, bail};
use serde_json::{Map, json};

use super::Report;
use crate::debug::Session;
use crate::debug::checks::Kind;
use crate::text::escape;

/// List the fault checks, or switch one on or off
#[derive(clap::Args)]
#[command(after_help = "Example: monitor catch data-underflow off")]
pub struct Args {
    /// A kind of fault, or `all`
    kind: Option<String>,
    #[arg(value_enum)]
    switch: Option<Switch>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Switch {
    On,
    Off,
}

pub fn run(args: Args, session: &mut Session) -> Result<Report> {
    if !session.target().abilities().replay {
        bail!("fault checks need the emulator: `forthscope capture` copies a board into it");
    }
    let kinds = match args.kind.as_deref() {
        None | Some("all") => Kind::CHECKS.to_vec(),
        Some(name) => vec![find(name)?],
    };
    if let Some(switch) = args.switch {
        session.change_checks(|checks| {
            for &kind in &kinds {
                checks.switch(kind, switch == Switch::On);
            }
        });
    }
    let (mut text, mut checks) = (String::new(), Map::new());
    for kind in kinds {
        let on = session.checks().is_on(kind);
        let state = if on { "on" } else { "off" };
        text += &format!("{kind:<21} {state:<4} {}\n", kind.summary());
        checks.insert(kind.name().into(), on.into());
    }
    let json = json!({"checks": checks});
    Ok(Report { text, json })
}

fn find(name: &str) -> Result<Kind> {
    let mut kinds = Kind::CHECKS.into_iter();
    match kinds.find(|kind| kind.name().eq_ignore_ascii_case(name)) {
        Some(kind) => Ok(kind),
        None if name == Kind::Timeout.name() => {
            bail!("only `forthscope run` has a time-out: set it with --timeout")
        }
        None => {
            let names = Kind::CHECKS.map(Kind::name).join(", ");
            bail!("no check is called {}: the kinds are {names}, and all", escape(name))
        }
    }
}
