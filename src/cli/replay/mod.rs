//! `forthscope replay`.

mod report;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use self::report::{headline, object, report, safe};
use super::measures::Measures;
use super::options::{Common, machine};
use super::outputs::check_writable;
use super::progress::Progress;
use super::server::{Ports, Server};
use super::{Status, tell};
use crate::debug::Session;
use crate::debug::recording::{PlayError, Recording};
use crate::debug::shrink::shrink;
use crate::quantity;
use crate::text::{escape, json_line, show_path};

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
    let outputs = [
        &args.shrink,
        &args.rerun,
        &args.measures.profile,
        &args.measures.vcd,
    ];
    check_writable(outputs.into_iter().flatten(), [&args.file])?;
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
            json_line(&object(&mut session, &recording.verdict, args.details))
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
