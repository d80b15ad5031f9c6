//! `forthscope run`.

mod input;
mod output;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::options::{Common, Emulation};
use super::{Status, at_a_terminal, quantity, tell};
use crate::debug::{Ending, LineOutcome, Session};
use crate::forth::source::{Line, Upload};
use crate::forth::{Forth, NotForth};
use crate::text::{escape, utf8_or_latin1};
use input::StandardInput;
use output::Stream;

/// The target time between two looks at a long line's output: less than the UART takes to fill
/// the session's transcript.
const GLIMPSE: Duration = Duration::from_millis(500);
/// The host's time between two showings of it.
const REFRESH: Duration = Duration::from_millis(100);
/// The most output of an image that is not a Forth that `--json` keeps.
const OUTPUT_LIMIT: usize = 16 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// An image file or a capture; or builtin, or builtin:float24
    #[arg(default_value = "builtin")]
    image: PathBuf,
    /// A line to type; may be repeated. With no -e and no --load, lines come from standard input
    #[arg(short = 'e', value_name = "FORTH", allow_hyphen_values = true)]
    lines: Vec<OsString>,
    /// Print one JSON object for each line typed
    #[arg(long)]
    json: bool,
    /// Go on after an error or a fault, as the chip would
    #[arg(long)]
    keep_going: bool,
    /// The target time that each line may take, or the whole of an image that is not a Forth
    #[arg(long, value_name = "DURATION", default_value = "120s", value_parser = quantity::duration)]
    timeout: Duration,
    /// At the end, write flash and EEPROM to this image file
    #[arg(long, value_name = "FILE")]
    save_image: Option<PathBuf>,
    #[command(flatten)]
    emulation: Emulation,
}

pub fn run(args: Args, common: &Common) -> Result<Status> {
    let (program, uploads) = (common.program(&args.image)?, common.uploads()?);
    let session = args.emulation.session(&program, common)?;
    let mut run = Run {
        args: &args,
        session,
        failed: false,
        over: false,
    };
    match run.session.known_forth().cloned() {
        Ok(forth) => run.forth(&forth, uploads)?,
        Err(cause) if !uploads.is_empty() || !args.lines.is_empty() => {
            bail!("cannot type Forth: {cause}")
        }
        Err(cause) => run.bare(&cause)?,
    }
    if run.session.cancelled() {
        return Ok(Status::Interrupted);
    }
    if let Some(path) = &args.save_image {
        crate::image::save(path, run.session.target())?;
    }
    Ok(if run.failed {
        Status::TargetFailed
    } else {
        Status::Success
    })
}

struct Run<'a> {
    args: &'a Args,
    session: Session,
    failed: bool,
    /// No further line is to be typed.
    over: bool,
}

impl Run<'_> {
    fn forth(&mut self, forth: &Forth, uploads: Vec<Upload>) -> Result<()> {
        let reads_stdin = uploads.is_empty() && self.args.lines.is_empty();
        self.boot()?;
        for mut upload in uploads {
            while !self.over
                && let Some(line) = upload.next_line(forth, self.session.target())?
            {
                self.type_line(&line)?;
            }
        }
        for line in self
            .args
            .lines
            .iter()
            .flat_map(|text| input::split(text.as_encoded_bytes()))
        {
            self.type_as_it_is(forth, line)?;
        }
        if reads_stdin && !self.over {
            if at_a_terminal() {
                tell("Type Forth, a line at a time. Ctrl-D ends.");
            }
            let stdin = StandardInput::open();
            while !self.over
                && let Some(line) = stdin.next(&self.session)
            {
                self.type_as_it_is(forth, &line)?;
            }
        }
        Ok(())
    }

    /// What is printed on the way to the prompt is shown only if the Forth does not get there.
    fn boot(&mut self) -> Result<()> {
        let mut outcome = self.wait(|_| Ok(()))?;
        if outcome.failed() || self.over {
            outcome.reply.output = self.session.printed();
            self.report_untyped(&outcome, Stream::default())?;
        }
        Ok(())
    }

    fn bare(&mut self, cause: &NotForth) -> Result<()> {
        if *cause != NotForth::NoDictionary {
            tracing::warn!("{cause}");
        }
        let (json, mut kept) = (self.args.json, Vec::new());
        let mut outcome = self.wait(|session| {
            let bytes = session.take_output();
            if json {
                kept.extend(bytes.iter().take(OUTPUT_LIMIT - kept.len()));
                return Ok(());
            }
            let mut stdout = std::io::stdout();
            stdout.write_all(&bytes).and_then(|()| stdout.flush())
        })?;
        outcome.reply.output = utf8_or_latin1(&kept).into_owned();
        self.report_untyped(&outcome, Stream::default())
    }

    fn report_untyped(&self, outcome: &LineOutcome, stream: Stream) -> Result<()> {
        self.print(&Line::console(b""), outcome, stream)?;
        if let Some(fault) = &outcome.fault {
            tell(fault.report().trim_end());
        }
        Ok(())
    }

    fn type_as_it_is(&mut self, forth: &Forth, bytes: &[u8]) -> Result<()> {
        if self.over {
            return Ok(());
        }
        let most = forth.layout.line_length;
        if bytes.len() > most {
            let start = escape(&utf8_or_latin1(&bytes[..most.min(20)])).into_owned();
            tell(format_args!(
                "warning: the line \"{start}...\" is too long: it has {} characters, and the target takes {most}",
                bytes.len()
            ));
        }
        self.type_line(&Line::console(bytes))
    }

    fn type_line(&mut self, line: &Line) -> Result<()> {
        self.session.start_line(line.clone());
        let (json, mut stream, mut shown) = (self.args.json, Stream::default(), Instant::now());
        let outcome = self.wait(|session| {
            if json || shown.elapsed() < REFRESH {
                return Ok(());
            }
            shown = Instant::now();
            stream.show_so_far(&session.reply_so_far().output)
        })?;
        self.print(line, &outcome, stream)?;
        if outcome.failed() {
            tell(self.session.describe_failure(line, &outcome));
        }
        Ok(())
    }

    /// Runs until the target waits for a key, and lets `look` see it now and then.
    fn wait(
        &mut self,
        mut look: impl FnMut(&mut Session) -> std::io::Result<()>,
    ) -> Result<LineOutcome> {
        let deadline = self.session.deadline(self.args.timeout);
        let mut first_fault = None;
        let ending = loop {
            let soon = self.session.deadline(GLIMPSE).min(deadline);
            let ending = self.session.wait_for_line(soon)?;
            look(&mut self.session)?;
            match &ending {
                Ending::OutOfTime if soon < deadline => {}
                Ending::Fault(fault) if self.args.keep_going => {
                    first_fault.get_or_insert_with(|| Arc::clone(fault));
                }
                _ => break ending,
            }
        };
        self.over |= matches!(ending, Ending::Halted | Ending::Cancelled);
        let mut outcome = self.session.outcome(ending);
        outcome.fault = first_fault.or(outcome.fault);
        self.failed |= outcome.failed();
        self.over |= self.failed && !self.args.keep_going;
        Ok(outcome)
    }

    fn print(&self, line: &Line, outcome: &LineOutcome, stream: Stream) -> std::io::Result<()> {
        match self.args.json {
            true => writeln!(std::io::stdout(), "{}", output::object(line, outcome)),
            false => stream.finish(&outcome.reply.output),
        }
    }
}
