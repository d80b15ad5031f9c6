//! `forthscope run`.

mod input;
mod output;

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};

use super::measures::Measures;
use super::options::{Common, Emulation};
use super::outputs::check_writable;
use super::progress::Progress;
use super::{Status, at_a_terminal, is_closed_pipe, tell};
use crate::debug::recording::{Program, Verdict};
use crate::debug::stimulus::timed_pin;
use crate::debug::{Ending, LineOutcome, Session};
use crate::forth::source::{Line, Upload};
use crate::forth::{Forth, NotForth};
use crate::quantity;
use crate::text::{escape, json_line, utf8_or_latin1};
use input::StandardInput;
use output::Stream;
pub use output::object;

/// The target time between two looks at a long line's output: less than the UART takes to fill
/// the session's transcript.
const GLIMPSE: Duration = Duration::from_millis(500);
/// The host's time between two showings of it.
const REFRESH: Duration = Duration::from_millis(100);
/// The most output of an image that is not a Forth that `--json` or a recording keeps.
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
    /// Write a recording of the run, however it ends, for `forthscope replay`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Drive a pin from this target time on, as in PE4=0@20ms; may be repeated
    #[arg(long = "pin", value_name = "PIN=VALUE[@TIME]")]
    pins: Vec<String>,
    #[command(flatten)]
    measures: Measures,
    #[command(flatten)]
    emulation: Emulation,
}

pub fn run(args: Args, common: &Common) -> Result<Status> {
    let (program, uploads) = (common.program(&args.image)?, common.uploads()?);
    let outputs = [&args.record, &args.measures.profile, &args.measures.vcd];
    check_writable(
        outputs.into_iter().flatten(),
        common.load.iter().chain([&args.image]),
    )?;
    check_writable(&args.save_image, &common.load)?;
    let mut session = args.emulation.session(&program, common)?;
    if let Err(cause) = session.known_forth()
        && !(uploads.is_empty() && args.lines.is_empty())
    {
        bail!("cannot type Forth: {cause}");
    }
    for pin in &args.pins {
        let (input, time) = timed_pin(program.start.chip, pin)
            .map_err(|cause| anyhow!("--pin {}: {cause}", escape(pin)))?;
        session.schedule(input, time);
    }
    let records = args.record.is_some() || args.measures.wanted();
    if records {
        session.start_recording();
    }
    let mut run = Run {
        args: &args,
        session,
        verdict: Verdict::default(),
        over: false,
        progress: Progress::new(),
    };
    let ended = match run.go(uploads) {
        // Ctrl-C ends the reader of a pipe too.
        Err(error) if is_closed_pipe(&error) && run.session.cancelled() => Ok(Status::Interrupted),
        ended => ended,
    };
    run.progress.clear();
    let target = run.session.target();
    tracing::debug!(
        "{} instructions executed, and {} skipped in idle loops",
        target.instructions() - target.skipped(),
        target.skipped()
    );
    if records {
        run.record(&program, &ended)?;
    }
    ended
}

struct Run<'a> {
    args: &'a Args,
    session: Session,
    /// On the first line that failed, or else on the latest.
    verdict: Verdict,
    /// No further line is to be typed.
    over: bool,
    progress: Progress,
}

impl Run<'_> {
    fn go(&mut self, uploads: Vec<Upload>) -> Result<Status> {
        match self.session.known_forth().cloned() {
            Ok(forth) => self.forth(&forth, uploads)?,
            Err(cause) => self.bare(&cause)?,
        }
        if self.session.cancelled() {
            return Ok(Status::Interrupted);
        }
        if let Some(path) = &self.args.save_image {
            crate::image::save(path, self.session.target())?;
        }
        Ok(Status::of(self.verdict.status))
    }

    fn record(mut self, program: &Program, ended: &Result<Status>) -> Result<()> {
        let status = ended
            .as_ref()
            .map_or_else(Status::of_error, |status| *status);
        if !self.verdict.failed() {
            self.verdict.cycle = self.session.target().cycle();
            self.verdict.message = ended
                .as_ref()
                .err()
                .filter(|_| status == Status::BadInput)
                .map(|error| format!("{error:#}"));
        }
        let verdict = Verdict {
            status: status as u8,
            ..self.verdict
        };
        let recording = self
            .session
            .recording(program, self.args.timeout, verdict)?;
        self.session.take_notices().into_iter().for_each(tell);
        if let Some(path) = &self.args.record {
            recording.write(path)?;
        }
        // What an interrupted run did is still measured, unless that is interrupted too.
        self.session.cancel.store(false, Ordering::Relaxed);
        self.args.measures.write(&self.session, &recording)
    }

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
                self.progress.clear();
                self.type_as_it_is(forth, &line)?;
                self.progress.clear();
            }
        }
        Ok(())
    }

    /// What is printed on the way to the prompt is shown only if the Forth does not get there.
    fn boot(&mut self) -> Result<()> {
        let mut outcome = self.wait(|_, _| Ok(true))?;
        if outcome.failed() || self.over {
            outcome.reply.output = self.session.printed();
            self.report_untyped(&outcome)?;
        } else if self.session.aborted_at_boot() {
            let printed = self.session.printed();
            let message = printed.trim().lines().last().unwrap_or_default().trim();
            tell(format_args!(
                "warning: the start-up word aborted: {}",
                escape(message)
            ));
        }
        Ok(())
    }

    fn bare(&mut self, cause: &NotForth) -> Result<()> {
        if *cause != NotForth::NoDictionary {
            tracing::warn!("{cause}");
        }
        let (json, mut kept) = (self.args.json, Vec::new());
        let limit = if json || self.args.record.is_some() {
            OUTPUT_LIMIT
        } else {
            0
        };
        let mut at_line_start = true;
        let mut outcome = self.wait(|session, progress| {
            let bytes = session.take_output();
            kept.extend(bytes.iter().take(limit - kept.len()));
            if let (false, Some(&last)) = (json, bytes.last()) {
                at_line_start = last == b'\n';
                progress.clear();
                let mut stdout = std::io::stdout();
                stdout.write_all(&bytes).and_then(|()| stdout.flush())?;
            }
            Ok(at_line_start)
        })?;
        let output = utf8_or_latin1(&kept).into_owned();
        if json {
            outcome.reply.output.clone_from(&output);
        }
        self.report_untyped(&outcome)?;
        self.verdict.reply.output = output;
        Ok(())
    }

    fn report_untyped(&mut self, outcome: &LineOutcome) -> Result<()> {
        self.conclude(&Line::console(b""), outcome, Stream::default())?;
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
        let (json, mut stream, mut shown) = (self.args.json, Stream::default(), Instant::now());
        let outcome = if let Some(directive) = self.session.directive(line)? {
            let ending = self.session.obey(directive, self.args.timeout)?;
            self.over |= matches!(ending, Ending::Halted | Ending::Cancelled);
            self.session.outcome(ending)
        } else {
            self.session.start_line(line.clone());
            self.wait(|session, progress| {
                if !json && shown.elapsed() >= REFRESH {
                    shown = Instant::now();
                    stream.show_so_far(&session.reply_so_far().output, progress)?;
                }
                Ok(stream.is_at_line_start())
            })?
        };
        self.conclude(line, &outcome, stream)?;
        if outcome.failed() {
            tell(self.session.describe_failure(line, &outcome));
        }
        Ok(())
    }

    /// Runs until the target waits for a key, and lets `look` see it now and then. That tells
    /// whether the terminal's line is free for progress.
    fn wait(
        &mut self,
        mut look: impl FnMut(&mut Session, &mut Progress) -> std::io::Result<bool>,
    ) -> Result<LineOutcome> {
        let deadline = self.session.deadline(self.args.timeout);
        let mut first_fault = None;
        let ending = loop {
            let soon = self.session.deadline(GLIMPSE).min(deadline);
            let ending = self.session.wait_for_line(soon)?;
            if look(&mut self.session, &mut self.progress)? {
                let seconds = self.session.target().nanoseconds() as f64 / 1e9;
                self.progress
                    .spin(|| format!("{seconds:.1} s of target time"));
            }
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
        Ok(outcome)
    }

    /// Prints what a line came to, and judges the run by it.
    fn conclude(
        &mut self,
        line: &Line,
        outcome: &LineOutcome,
        stream: Stream,
    ) -> std::io::Result<()> {
        let verdict = self.session.verdict(line, outcome);
        if !self.verdict.failed() {
            self.verdict = verdict.clone();
        }
        self.over |= self.verdict.failed() && !self.args.keep_going;
        if self.args.json || outcome.failed() || !outcome.reply.output.is_empty() {
            self.progress.clear();
        }
        match self.args.json {
            true => writeln!(std::io::stdout(), "{}", json_line(&object(&verdict))),
            false => stream.finish(&outcome.reply.output),
        }
    }
}
