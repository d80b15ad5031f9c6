//! `forthscope test`.

use std::collections::{BTreeMap, HashSet};
use std::io::Write;
use std::num::NonZero;
use std::path::{Component, Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};

use super::Status;
use super::options::{Common, Emulation};
use super::outputs::check_writable;
use super::progress::Progress;
use crate::debug::testing::{Bench, Coverage, FailureKind, FileResult, junit};
use crate::forth::source::Upload;
use crate::quantity;
use crate::text::{escape, show_path, write_atomically};

#[derive(clap::Args)]
pub struct Args {
    /// Files of tests such as T{ 1 2 + -> 3 }T. Each starts from the booted, loaded machine
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// An image file or a capture; or builtin, or builtin:float24
    #[arg(long, default_value = "builtin")]
    image: PathBuf,
    /// Write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write the coverage of lines, words and branches as LCOV
    #[arg(long, value_name = "FILE")]
    coverage: Option<PathBuf>,
    /// Where each failing file leaves its recording
    #[arg(long, value_name = "DIR", default_value = "recordings")]
    recordings: PathBuf,
    /// The target time that each line may take
    #[arg(long, value_name = "DURATION", default_value = "120s", value_parser = quantity::duration)]
    timeout: Duration,
    /// How many files to run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Turn every fault check off
    #[arg(long)]
    no_checks: bool,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let (program, loads, search) = (
        common.program(&args.image)?,
        common.uploads()?,
        common.search_path()?,
    );
    let files = args
        .files
        .iter()
        .map(|path| Upload::open(path, &search))
        .collect::<Result<Vec<_>, _>>()?;
    let inputs = args.files.iter().chain(&common.load).chain([&args.image]);
    check_writable(args.junit.iter().chain(&args.coverage), inputs)?;
    let emulation = Emulation {
        history: 0,
        no_checks: args.no_checks,
    };
    let session = emulation.session(&program, common)?;
    let fresh = args.coverage.as_ref().map(|_| session.fork()).transpose()?;
    let mut bench = Bench::new(program, session, args.timeout);
    let mut tally = Tally {
        args,
        results: Vec::new(),
        recordings: HashSet::new(),
    };

    let mut coverage = Coverage::default();
    let loads = common.load.iter().zip(loads.into_iter().map(Some));
    let mut is_ready = true;
    for (path, upload) in [(&args.image, None)].into_iter().chain(loads) {
        let result = bench.load(&path.to_string_lossy(), upload)?;
        is_ready = result.stopped.is_none();
        if !is_ready || !result.tests.is_empty() {
            tally.add(result);
        }
        if !is_ready {
            let _ = writeln!(std::io::stdout(), "No test file was run.");
            break;
        }
    }
    if is_ready {
        coverage = fresh
            .map(|fresh| bench.measure_coverage(fresh))
            .transpose()?
            .unwrap_or_default();
        run_files(&bench, files, &mut tally)?;
    }

    if let Some(path) = &args.junit {
        write_atomically(path, junit::document(&tally.results).as_bytes())?;
    }
    if let Some(path) = &args.coverage {
        tally
            .results
            .iter()
            .for_each(|result| coverage.add(&result.coverage));
        write_atomically(path, coverage.lcov().as_bytes())?;
    }
    Ok(tally.conclude())
}

/// Runs them in parallel, and tallies them in order.
fn run_files(bench: &Bench, files: Vec<Upload>, tally: &mut Tally) -> Result<()> {
    let (args, count) = (tally.args, files.len());
    let jobs = args
        .jobs
        .or_else(|| std::thread::available_parallelism().ok())
        .map_or(1, NonZero::get);
    let waiting = Mutex::new(files.into_iter().enumerate());
    let next = || {
        waiting
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .next()
    };
    std::thread::scope(|scope| {
        let (sender, results) = channel();
        for sender in std::iter::repeat_n(sender, jobs.min(count)) {
            scope.spawn(move || {
                while let Some((index, upload)) = next() {
                    if sender
                        .send((
                            index,
                            bench.run(&args.files[index].to_string_lossy(), upload),
                        ))
                        .is_err()
                    {
                        break;
                    }
                }
            });
        }
        let (mut progress, mut early, mut tallied) = (Progress::new(), BTreeMap::new(), 0);
        loop {
            match results.recv_timeout(Duration::from_millis(100)) {
                Ok((index, result)) => drop(early.insert(index, result)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            while let Some(result) = early.remove(&tallied) {
                progress.clear();
                tally.add(result?);
                tallied += 1;
            }
            progress.show("testing", (tallied + early.len()) as u64, count as u64);
        }
    })
}

struct Tally<'a> {
    args: &'a Args,
    results: Vec<FileResult>,
    /// The names that are taken, in lower case.
    recordings: HashSet<String>,
}

impl Tally<'_> {
    fn add(&mut self, mut result: FileResult) {
        let mut text: String = result
            .failures()
            .map(|(case, failure)| case.report(failure))
            .collect();
        let verdict = if text.is_empty() { "ok  " } else { "FAIL" };
        let stopped = if result.stopped.is_some() {
            ", and then it stopped"
        } else {
            ""
        };
        text += &format!(
            "{verdict} {}: {}{stopped}\n",
            escape(&result.name),
            counts(std::slice::from_ref(&result))
        );
        if let Some(recording) = result.recording.take() {
            let (folder, path) = (&self.args.recordings, self.recording_path(&result.name));
            let made = std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make the folder {}", show_path(folder)));
            text += &match made.and_then(|()| Ok(recording.write(&path)?)) {
                Ok(()) => format!("     to debug it: forthscope replay {}\n", for_shell(&path)),
                Err(error) => format!("     it has no recording: {error:#}\n"),
            };
        }
        self.results.push(result);
        // A closed pipe must not turn failed tests into a success.
        let _ = std::io::stdout().write_all(text.as_bytes());
    }

    /// `tests/math.fs` leaves `tests-math.rec`.
    fn recording_path(&mut self, file: &str) -> PathBuf {
        let file = Path::new(file).with_extension("");
        let parts = file
            .components()
            .filter(|part| matches!(part, Component::Normal(_)));
        let parts: Vec<_> = parts
            .map(|part| part.as_os_str().to_string_lossy())
            .collect();
        let plain = |c: char| c.is_alphanumeric() || "-_.".contains(c);
        let stem = parts[parts.len().saturating_sub(2)..]
            .join("-")
            .replace(|c| !plain(c), "_");
        let mut names = [stem.clone()]
            .into_iter()
            .chain((2..).map(|number| format!("{stem}-{number}")));
        let name = names
            .find(|name| self.recordings.insert(name.to_lowercase()))
            .unwrap_or_default();
        self.args.recordings.join(name + ".rec")
    }

    fn conclude(&self) -> Status {
        let stopped = match self
            .results
            .iter()
            .filter(|result| result.stopped.is_some())
            .count()
        {
            0 => String::new(),
            1 => "; 1 file stopped early".into(),
            files => format!("; {files} files stopped early"),
        };
        let _ = writeln!(std::io::stdout(), "{}{stopped}", counts(&self.results));
        let kinds: Vec<_> = self
            .results
            .iter()
            .flat_map(FileResult::failures)
            .map(|(_, failure)| failure.kind)
            .collect();
        match kinds[..] {
            [] => Status::Success,
            _ if kinds.contains(&FailureKind::Malformed) => Status::BadInput,
            _ => Status::TargetFailed,
        }
    }
}

fn counts(results: &[FileResult]) -> String {
    let tests = || results.iter().flat_map(|result| &result.tests);
    let failed = tests().filter(|test| test.failure.is_some()).count();
    format!("{} passed, {failed} failed", tests().count() - failed)
}

fn for_shell(path: &Path) -> String {
    let text = show_path(path);
    let is_plain = text
        .chars()
        .all(|c| c.is_alphanumeric() || "-_./".contains(c));
    if is_plain {
        text
    } else {
        format!("'{}'", text.replace('\'', "'\\''"))
    }
}
