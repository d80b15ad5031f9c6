//! What the end of a typed piece means for its test, and what a failure leaves behind.

use super::{Halt, Phase, Runner};
use crate::debug::recording::{PlayError, Verdict};
use crate::debug::testing::expectation::squeeze;
use crate::debug::testing::{Case, Failure, FailureKind, fork};
use crate::debug::{Ending, LineOutcome};
use crate::forth::source::Line;
use crate::target::TargetError;
use crate::text::escape;

/// What the standard's tester prints, without aborting, when a test fails.
const COMPLAINTS: [&str; 2] = ["INCORRECT RESULT", "WRONG NUMBER OF"];

impl Runner<'_> {
    pub(super) fn judge(&mut self, piece: &Line, ending: Ending) -> Result<(), Halt> {
        let halted = matches!(ending, Ending::Halted);
        let outcome = self.session.outcome(ending);
        if self.session.cancelled() {
            return Err(Halt::Host(PlayError::Cancelled));
        }
        let crashed = halted || outcome.fault.is_some();
        let moment = Verdict::of_line(self.session.target().cycle(), piece, &outcome);
        if let Some(test) = self
            .test
            .as_mut()
            .filter(|test| test.phase == Phase::Actual && !crashed)
        {
            *test.actual.output.get_or_insert_default() += &outcome.reply.output;
            test.actual.abort = outcome.reply.error.then_some(outcome.reply.output);
            test.moment = moment;
            return Ok(());
        }
        let halt = || Failure {
            kind: FailureKind::Aborted,
            summary: "the CPU has halted for good".into(),
            details: String::new(),
        };
        let Some(failure) = self.failure_in(&outcome).or_else(|| halted.then(halt)) else {
            return Ok(());
        };
        let case = self
            .test
            .as_ref()
            .map_or_else(|| self.case(), |test| test.case.clone());
        self.record(moment, &case, &failure)?;
        let Some(test) = &mut self.test else {
            return Err(Halt::Failed(failure));
        };
        test.case.failure = Some(failure);
        if crashed {
            self.undo_test().map_err(Halt::Host)?;
        }
        Ok(())
    }

    fn failure_in(&mut self, outcome: &LineOutcome) -> Option<Failure> {
        if let Some(fault) = &outcome.fault {
            let report = fault.report();
            let (summary, details) = report.split_once('\n')?;
            return Some(Failure {
                kind: FailureKind::Fault(fault.kind),
                summary: summary.into(),
                details: details.into(),
            });
        }
        let output = squeeze(&outcome.reply.output);
        let details = format!("the target said: {output}\n");
        if COMPLAINTS
            .iter()
            .any(|complaint| output.contains(complaint))
            && self.knows("T{")
        {
            return Some(Failure {
                kind: FailureKind::Mismatch,
                summary: "the target's tester failed it".into(),
                details,
            });
        }
        let at = |spot: crate::forth::source::Spot| format!(" at {}", escape(&spot.token));
        outcome.reply.error.then(|| Failure {
            kind: FailureKind::Aborted,
            summary: format!(
                "error{}",
                self.session.sources.spot().map(at).unwrap_or_default()
            ),
            details,
        })
    }

    /// A crashed machine is no place for the next test: this makes the one that the test began on.
    fn undo_test(&mut self) -> Result<(), PlayError> {
        let Some(test) = &self.test else {
            return Ok(());
        };
        let mut session = fork(&self.bench.session)?;
        session.agenda.clear();
        session.play(
            &self.session.recorded()[session.recorded().len()..test.entries],
            |_, _| {},
        )?;
        session.agenda.clone_from(&test.agenda);
        session.wait_for_line(session.deadline(self.bench.timeout))?;
        self.session = session;
        Ok(())
    }

    /// Keeps the run so far, if this is the file's first failure.
    pub(super) fn record(
        &mut self,
        moment: Verdict,
        case: &Case,
        failure: &Failure,
    ) -> Result<(), TargetError> {
        if self.result.recording.is_none() {
            let message = moment
                .fault
                .is_none()
                .then(|| case.report(failure).trim_end().to_owned());
            let verdict = Verdict {
                status: 1,
                message,
                ..moment
            };
            self.result.recording = Some(self.session.recording(
                &self.bench.program,
                self.bench.timeout,
                verdict,
            )?);
        }
        Ok(())
    }
}
