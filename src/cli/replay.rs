//! `forthscope replay`.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde_json::Value;

use super::measures::Measures;
use super::options::{Common, check_writable, machine};
use super::progress::Progress;
use super::serve::{Ports, Server};
use super::{Status, tell};
use crate::debug::backtrace::Place;
use crate::debug::recording::{PlayError, Recording, Verdict};
use crate::debug::shrink::shrink;
use crate::debug::{Session, as_shown};
use crate::text::{escape, show_path};
use crate::{monitor, quantity};

/// How many of the last words, and of the console's last lines, a report shows.
const LATEST: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// A recording, as --record and `forthscope test` write them
    file: PathBuf,
    /// Print the failure, both stacks, the last words run and the console's last lines, and exit
    #[arg(long)]
    report: bool,
    /// Report the object that `run --json` printed for the line that failed
    #[arg(long)]
    json: bool,
    /// Add the stacks, the last words and the console to that object
    #[arg(long, requires = "json")]
    details: bool,
    /// Find a smallest input that fails in the same way; record it in OUT, and print it
    #[arg(long, value_name = "OUT", conflicts_with_all = ["report", "json", "profile", "vcd"])]
    shrink: Option<PathBuf>,
    /// Type the recorded lines afresh, with this release's timing, and record that in OUT
    #[arg(long, value_name = "OUT", conflicts_with_all = ["report", "json", "profile", "vcd", "shrink"])]
    rerun: Option<PathBuf>,
    #[command(flatten)]
    measures: Measures,
    #[command(flatten)]
    ports: Ports,
    /// The memory that history may take
    #[arg(long, value_name = "SIZE", default_value = "64MiB", value_parser = quantity::size)]
    history: usize,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let recording = Recording::read(&args.file)?;
    let chip = recording.program.start.chip;
    ensure!(
        common.load.is_empty(),
        "a recording has its own sources: --load cannot add to it"
    );
    ensure!(
        common.chip.is_none() || common.chip()? == chip,
        "this recording is of the {}: leave out --chip",
        chip.name
    );
    check_writable([
        &args.shrink,
        &args.rerun,
        &args.measures.profile,
        &args.measures.vcd,
    ])?;
    let fresh = |history| {
        common.session(
            machine(&recording.program.start)?,
            &recording.program.debug_info,
            history,
        )
    };
    if let Some(out) = &args.shrink {
        return write_shrunk(&fresh(0)?, &recording, out);
    }
    if let Some(out) = &args.rerun {
        let again = recording.retype(fresh(0)?, recording.script())?;
        again.write(out)?;
        tell(format_args!(
            "{} is a new run of the same lines, not the recorded one",
            show_path(out)
        ));
        tell(headline(&again.verdict));
        return Ok(Status::of(again.verdict.status));
    }

    let reports = args.report || args.json;
    let server = (!reports && !args.measures.wanted())
        .then(|| Server::open(&args.ports))
        .transpose()?;
    let mut session = fresh(args.history.max(1))?;
    replay(&mut session, &recording, &args.file)?;
    args.measures.write(&session, &recording)?;
    if let Some(server) = server {
        serve(server, session, &recording)?;
    } else if args.json {
        writeln!(
            std::io::stdout(),
            "{}",
            object(&mut session, &recording.verdict, args.details)
        )?;
    } else if args.report {
        std::io::stdout().write_all(report(&mut session, &recording.verdict).as_bytes())?;
    }
    Ok(Status::of(recording.verdict.status))
}

fn replay(session: &mut Session, recording: &Recording, path: &Path) -> Result<()> {
    let mut progress = Progress::new();
    match session.replay(recording, |cycle| {
        progress.show("replaying", cycle, recording.end())
    }) {
        Err(departure @ PlayError::Departed { .. }) => bail!(
            "{}: {departure}. It was made by Forthscope {}, and this is {}; \
             --rerun OUT types its lines afresh, and records that",
            show_path(path),
            escape(&recording.release),
            env!("CARGO_PKG_VERSION")
        ),
        played => played?,
    }
    session.take_output();
    Ok(())
}

/// Each client finds the target at the failure, whatever the last one did to it.
fn serve(server: Server, mut session: Session, recording: &Recording) -> Result<()> {
    session.seek(session.present_cycle())?;
    let end = session.fork()?;
    session.go_to_failure(recording)?;
    tell(headline(&recording.verdict));
    server.serve_with(&mut session, |session| {
        if !session.attached() && session.is_moving() {
            *session = end.fork()?;
            session.go_to_failure(recording)?;
        }
        Ok(())
    })?;
    Ok(())
}

fn write_shrunk(fresh: &Session, recording: &Recording, out: &Path) -> Result<Status> {
    let mut progress = Progress::new();
    let shrunk = shrink(fresh, recording, &mut |tokens| {
        progress.spin(|| format!("shrinking: {tokens} tokens left"))
    })?;
    progress.clear();
    shrunk.recording.write(out)?;
    tell(format_args!(
        "shrunk from {} tokens to {}, and recorded in {}",
        shrunk.tokens.0,
        shrunk.tokens.1,
        show_path(out)
    ));
    std::io::stdout().write_all(safe(&shrunk.source).as_bytes())?;
    Ok(Status::Success)
}

/// Escapes all control characters but line ends.
fn safe(text: &str) -> String {
    text.split('\n').map(escape).collect::<Vec<_>>().join("\n")
}

fn headline(verdict: &Verdict) -> String {
    let place = match &verdict.origin {
        Some((file, line)) => format!("{file}:{line}: "),
        None if verdict.input.is_empty() => String::new(),
        None => format!("\"{}\": ", verdict.input),
    };
    safe(
        &match (&verdict.fault, &verdict.message, Status::of(verdict.status)) {
            (Some(fault), _, _) => format!("{place}{}", fault.report().trim_end()),
            (None, Some(message), _) => message.clone(),
            (None, None, Status::Interrupted) => format!("{place}the run was interrupted"),
            (None, None, _) => "The run had no failure.".into(),
        },
    )
}

/// The user's lines in a backtrace, each once.
fn source_lines(session: &Session, places: &[Place]) -> String {
    let (symbols, mut seen) = (session.symbols(), HashSet::new());
    let quote = |place: &Place| {
        let (file, at) = symbols.source_at(place.address)?;
        let text = file.text.lines().nth(at.line.checked_sub(1)? as usize)?;
        seen.insert((at.file, at.line)).then(|| {
            format!(
                "{}:{}: {}\n",
                file.name,
                at.line,
                text.trim().replace('\t', " ")
            )
        })
    };
    let is_users = |place: &&Place| {
        symbols
            .function_at(place.address)
            .is_some_and(|function| !function.kernel)
    };
    places.iter().filter(is_users).filter_map(quote).collect()
}

fn console_lines(session: &Session) -> Vec<String> {
    let printed = session.printed() + &as_shown(&session.output_in_flight().unwrap_or_default());
    let lines: Vec<_> = printed
        .lines()
        .filter(|line| !line.trim().is_empty())
        .map(String::from)
        .collect();
    lines[lines.len().saturating_sub(LATEST)..].to_vec()
}

/// Each with its title, its key in JSON and its monitor command. Only a Forth has them.
fn sections(session: &Session) -> Vec<(&'static str, &'static str, String)> {
    let all = [
        ("Data stack", "stack", "stack".into()),
        ("Return stack", "rstack", "rstack".into()),
        ("Last words", "trace", format!("trace {LATEST}")),
    ];
    all.into_iter()
        .filter(|_| session.forth().is_ok())
        .collect()
}

fn report(session: &mut Session, verdict: &Verdict) -> String {
    let mut report = format!(
        "{}\nAt cycle {} of the {}.\n",
        headline(verdict),
        session.target().cycle(),
        session.target().chip().name
    );
    let mut add = |title: &str, text: &str| {
        if !text.is_empty() {
            report += &format!("\n{title}:\n");
        }
        report.extend(text.lines().map(|line| format!("  {}\n", escape(line))));
    };
    let at_prompt = session
        .forth()
        .is_ok_and(|forth| forth.x_under_prompt(session.target()).is_some());
    let places = match &verdict.fault {
        Some(fault) => fault.backtrace.clone(),
        None if at_prompt => Vec::new(),
        None => session.backtrace(&session.running_context()),
    };
    if verdict.fault.is_none() {
        let frames = places
            .iter()
            .enumerate()
            .map(|(number, place)| format!("#{number} {place}\n"));
        add("Backtrace", &frames.collect::<String>());
    }
    add("Source", &source_lines(session, &places));
    for (title, _, command) in sections(session) {
        add(title, &monitor::execute(session, &command));
    }
    add("Console", &console_lines(session).join("\n"));
    report
}

fn object(session: &mut Session, verdict: &Verdict, details: bool) -> Value {
    let mut object = super::run::object(verdict);
    if let (Some(message), true) = (&verdict.message, details || !verdict.reply.error) {
        object["message"] = message.as_str().into();
    }
    if details {
        object["cycle"] = session.target().cycle().into();
        for (_, key, command) in sections(session) {
            object[key] =
                serde_json::from_str(&monitor::execute(session, &format!("{command} --json")))
                    .unwrap_or_default();
        }
        object["console"] = console_lines(session).into();
    }
    object
}
