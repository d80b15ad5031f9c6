//! Typing whole lines and files, and waiting for the target to finish them. Breakpoints are passed.

use std::sync::Arc;
use std::time::Duration;

use super::Session;
use super::checks::Fault;
use super::history::Happening;
use crate::forth::source::{Line, Upload, UploadError};
use crate::forth::{NotForth, Reply};
use crate::target::{Event, Limit, TargetError};
use crate::text::escape;

/// The target time that one line may take.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(120);

/// How a wait for the target ended.
#[derive(Clone, Debug)]
pub enum Ending {
    /// The target waits for a key, and has nothing left to be typed.
    Finished(Reply),
    /// The target stands at a fault. Another wait lets it run on.
    Fault(Arc<Fault>),
    /// The CPU has stopped for good.
    Halted,
    OutOfTime,
    Cancelled,
}

#[derive(Clone, Debug)]
pub struct LineOutcome {
    pub reply: Reply,
    /// A check that fired, or the report of a time-out.
    pub fault: Option<Arc<Fault>>,
}

impl LineOutcome {
    pub fn failed(&self) -> bool {
        self.reply.error || self.fault.is_some()
    }
}

#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error(transparent)]
    Upload(#[from] UploadError),
    #[error("cannot load Forth source: {0}")]
    NotForth(#[from] NotForth),
    #[error(transparent)]
    Target(#[from] TargetError),
    /// The target failed on a line; the text says where and how.
    #[error("{0}")]
    Failed(String),
}

impl Session {
    /// The target time, in nanoseconds, that lies this far ahead.
    pub fn deadline(&self, timeout: Duration) -> u64 {
        self.target
            .nanoseconds()
            .saturating_add(timeout.as_nanos().try_into().unwrap_or(u64::MAX))
    }

    /// Queues a line; [`Session::wait_for_line`] types it.
    pub fn start_line(&mut self, line: Line) {
        self.drop_future();
        self.sources.forget_spot();
        self.typist.queue_line(line, false);
    }

    /// Runs until the target waits for a key with all queued lines finished: with none queued,
    /// until it has booted.
    pub fn wait_for_line(&mut self, deadline: u64) -> Result<Ending, TargetError> {
        let mut reply = Reply::default();
        loop {
            if self.is_waiting() && !self.typist.has_work() && !self.history.in_past() {
                return Ok(Ending::Finished(reply));
            }
            let now = self.target.nanoseconds();
            if now >= deadline {
                return Ok(Ending::OutOfTime);
            }
            if self.cancelled() {
                return Ok(Ending::Cancelled);
            }
            let stretch = self.stretch(Limit::Cycle(self.cycle_after(deadline - now)))?;
            if let (true, Some(fault)) = (stretch.faulted, &self.fault) {
                return Ok(Ending::Fault(Arc::clone(fault)));
            }
            if let Some(finished) = stretch.finished {
                reply = finished.reply;
            } else if self.halted_for_good(&stretch.events) {
                return Ok(Ending::Halted);
            }
        }
    }

    pub(super) fn halted_for_good(&self, events: &[Event]) -> bool {
        events.contains(&Event::Halted)
            && self.agenda.is_empty()
            && !self.typist.is_waiting()
            && !self.target.console_busy()
    }

    /// Types a line and waits for it, up to its first fault.
    #[cfg(test)]
    pub fn type_line(&mut self, line: Line, timeout: Duration) -> Result<LineOutcome, TargetError> {
        self.start_line(line);
        let ending = self.wait_for_line(self.deadline(timeout))?;
        Ok(self.outcome(ending))
    }

    /// What a wait comes to, taken as the end of its line. What is not typed yet is dropped.
    pub fn outcome(&mut self, ending: Ending) -> LineOutcome {
        self.typist.drop_keys();
        let fault = match ending {
            Ending::Finished(reply) => return LineOutcome { reply, fault: None },
            Ending::Fault(fault) => Some(fault),
            Ending::OutOfTime => {
                let fault = Arc::new(self.timeout_fault());
                self.record(&Happening::Fault(Arc::clone(&fault)));
                Some(fault)
            }
            Ending::Halted | Ending::Cancelled => None,
        };
        if fault.is_some() {
            self.fault.clone_from(&fault);
        }
        // The line may yet go on, so the typist is left as it was.
        let typist = self.typist.clone();
        self.typist
            .hear(&self.output_in_flight().unwrap_or_default());
        let reply = self.reply_so_far();
        self.typist = typist;
        LineOutcome { reply, fault }
    }

    /// Uploads a file up to its first error, and gives what it printed.
    pub fn load(&mut self, upload: Upload, timeout: Duration) -> Result<String, LoadError> {
        let printed = self.type_file(upload, timeout);
        self.target.halt()?;
        printed
    }

    fn type_file(&mut self, mut upload: Upload, timeout: Duration) -> Result<String, LoadError> {
        let forth = Arc::clone(self.known_forth()?);
        self.drop_future();
        match self.wait_for_line(self.deadline(timeout))? {
            Ending::Finished(_) => {}
            Ending::Fault(fault) => {
                return Err(self.load_failed(format!(
                    "before the upload began: {}",
                    fault.report().trim_end()
                )));
            }
            _ => {
                return Err(LoadError::Failed(
                    "the target is busy: it does not come to read its console".into(),
                ));
            }
        }
        let mut printed = String::new();
        while let Some(line) = upload
            .next_line(&forth, self.target_or_understudy())?
            .filter(|_| !self.cancelled())
        {
            let outcome = self.perform(line.clone(), timeout)?;
            if outcome.failed() {
                return Err(self.load_failed(self.describe_failure(&line, &outcome)));
            }
            if !outcome.reply.output.trim().is_empty() {
                printed += outcome.reply.output.trim_end();
                printed.push('\n');
            }
        }
        Ok(printed)
    }

    fn load_failed(&mut self, text: String) -> LoadError {
        let now = self.target.cycle();
        if let (true, Some(fault)) = (self.history.ends_in_fault(now), &self.fault) {
            self.last_stop = Some(super::Stop::Fault);
            if !self.attached {
                self.history.note_unseen_fault(now, Arc::clone(fault));
            }
        }
        LoadError::Failed(text)
    }

    /// Where a line failed, at which token, and in the target's own words or with a backtrace.
    pub fn describe_failure(&self, line: &Line, outcome: &LineOutcome) -> String {
        let spot = self.sources.spot();
        let place = match (&line.origin, &spot) {
            (Some(origin), Some(spot)) if spot.line == origin.line => spot.to_string(),
            (Some(origin), _) => format!("{}:{}", origin.file.name, origin.line),
            (None, _) => format!("\"{}\"", line.text()),
        };
        let token = spot
            .map(|spot| format!(" at {}", escape(&spot.token)))
            .unwrap_or_default();
        let place = escape(&place);
        match &outcome.fault {
            Some(fault) => format!("{place}: fault{token}\n{}", fault.report().trim_end()),
            None => {
                let message = outcome
                    .reply
                    .output
                    .trim()
                    .lines()
                    .last()
                    .unwrap_or_default()
                    .trim();
                format!("{place}: error{token}: {}", escape(message))
                    .trim_end_matches([':', ' '])
                    .to_owned()
            }
        }
    }
}
