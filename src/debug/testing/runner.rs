//! Takes one test file through the target: the text between markers is typed, piece by piece.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::expectation::{self, Side, squeeze};
use super::{Bench, Case, Failure, FailureKind, FileResult, fork};
use crate::debug::recording::{PlayError, Verdict};
use crate::debug::stimulus::{self, Agenda};
use crate::debug::{Ending, LineOutcome, Session};
use crate::forth::source::{Class, Lexeme, Lexer, Line, Origin, Upload};
use crate::forth::{Dictionary, Forth};
use crate::target::TargetError;
use crate::text::escape;

/// What the standard's tester prints, without aborting, when a test fails.
const COMPLAINTS: [&str; 2] = ["INCORRECT RESULT", "WRONG NUMBER OF"];

pub struct Runner<'a> {
    bench: &'a Bench,
    session: Session,
    forth: Arc<Forth>,
    /// With the stamp that it was read at.
    dictionary: Option<(u64, Dictionary)>,
    /// The line being read.
    line: Line,
    test: Option<Test>,
    result: FileResult,
}

struct Test {
    case: Case,
    phase: Phase,
    /// At its `T{`: the stack, the target time, and what it takes to come back there.
    stack: Vec<u16>,
    began: u64,
    entries: usize,
    agenda: Agenda,
    actual: Side,
    expected: Side,
    /// The moment to open a recording at, if the sides differ.
    moment: Verdict,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Actual,
    Expected,
    /// The target has its own `T{`, and is the judge.
    Delegated,
}

/// Why a file is not read on.
enum Halt {
    Failed(Failure),
    Host(PlayError),
}

impl From<TargetError> for Halt {
    fn from(error: TargetError) -> Self {
        Self::Host(error.into())
    }
}

fn malformed(summary: impl AsRef<str>) -> Halt {
    let summary = escape(summary.as_ref()).into();
    Halt::Failed(Failure {
        kind: FailureKind::Malformed,
        summary,
        details: String::new(),
    })
}

impl<'a> Runner<'a> {
    pub fn new(bench: &'a Bench, session: Session, name: &str) -> Result<Self, TargetError> {
        let forth = session.known_forth().cloned();
        let forth =
            forth.map_err(|cause| TargetError::Refused(format!("cannot run tests: {cause}")))?;
        let result = FileResult {
            name: name.into(),
            ..FileResult::default()
        };
        Ok(Self {
            bench,
            session,
            forth,
            dictionary: None,
            line: Line::console(b""),
            test: None,
            result,
        })
    }

    pub fn run(
        mut self,
        upload: Option<Upload>,
        needs_tests: bool,
    ) -> Result<(FileResult, Session), PlayError> {
        let read = match upload {
            Some(upload) => self.read_file(upload, needs_tests),
            None => self.boot(),
        };
        match read {
            Ok(()) => {}
            Err(Halt::Host(error)) => return Err(error),
            Err(Halt::Failed(failure)) => {
                self.result.stopped = Some(Case {
                    failure: Some(failure),
                    ..self.case()
                })
            }
        }
        Ok((self.result, self.session))
    }

    fn boot(&mut self) -> Result<(), Halt> {
        let ending = self
            .session
            .wait_for_line(self.session.deadline(self.bench.timeout))?;
        self.judge(&self.line.clone(), ending)
    }

    fn read_file(&mut self, mut upload: Upload, needs_tests: bool) -> Result<(), Halt> {
        let mut heading = None;
        loop {
            let line = upload.next_line(&self.forth, self.session.target());
            self.line = Line::console(b"");
            let Some(line) = line.map_err(|error| malformed(error.to_string()))? else {
                break;
            };
            self.line = line;
            // A long heading comes as several lines.
            let place = self
                .line
                .origin
                .as_ref()
                .map(|origin| (Arc::as_ptr(&origin.file), origin.line));
            if heading == place || self.is_heading() {
                heading = place;
            } else {
                self.read_line()?;
            }
        }
        if let Some(Test { case, .. }) = self.test.take() {
            return Err(malformed(format!(
                "{}:{}: this T{{ has no }}T",
                case.file, case.line
            )));
        }
        if needs_tests && self.result.tests.is_empty() {
            return Err(malformed(format!(
                "{}: there is no test in it, such as T{{ 1 2 + -> 3 }}T",
                self.result.name
            )));
        }
        Ok(())
    }

    fn is_heading(&mut self) -> bool {
        let text = self.line.text();
        let first = text.split_whitespace().next().unwrap_or_default();
        first.eq_ignore_ascii_case("TESTING") && !self.knows(first) && !self.is_compiling()
    }

    fn knows(&mut self, word: &str) -> bool {
        let target = self.session.target();
        let stamp = self.forth.stamp(target);
        self.dictionary.take_if(|(read_at, _)| *read_at != stamp);
        let (_, dictionary) = self
            .dictionary
            .get_or_insert_with(|| (stamp, self.forth.dictionary(target)));
        dictionary.find(word).is_some()
    }

    fn is_compiling(&self) -> bool {
        self.forth.compiling(self.session.target())
    }

    /// The line being read.
    fn case(&self) -> Case {
        let origin = self.line.origin.as_ref();
        Case {
            file: origin
                .map_or(&self.result.name, |origin| &origin.file.name)
                .clone(),
            line: origin.map_or(0, |origin| origin.line),
            text: self.line.text().trim().into(),
            duration: Duration::ZERO,
            failure: None,
        }
    }

    fn read_line(&mut self) -> Result<(), Halt> {
        if let Err(error) = self.session.directive(&self.line) {
            self.line.origin = None;
            return Err(malformed(error.to_string()));
        }
        let text = self.line.text();
        let mut untyped = 0;
        for lexeme in Lexer::new(&text, self.is_compiling()) {
            let start = lexeme.text.as_ptr().addr() - text.as_ptr().addr();
            let span = start..start + lexeme.text.len();
            if let Some(test) = &mut self.test {
                test.case.text += &format!(" {}", lexeme.text);
            }
            let phase = self.test.as_ref().map(|test| test.phase);
            if phase == Some(Phase::Delegated) {
                if lexeme.class == Class::Word && lexeme.text.to_ascii_uppercase().ends_with("}T") {
                    self.type_piece(std::mem::replace(&mut untyped, span.end)..span.end)?;
                    self.close_test()?;
                }
            } else if is_marker(&lexeme, phase) {
                self.type_piece(std::mem::replace(&mut untyped, span.start)..span.start)?;
                if self.take_marker(lexeme.text)? {
                    untyped = span.end;
                }
            }
        }
        self.type_piece(untyped..text.len())
    }

    /// Tells whether it was ours, and not a word for the target.
    fn take_marker(&mut self, marker: &str) -> Result<bool, Halt> {
        let marker_is = |name: &str| marker.eq_ignore_ascii_case(name);
        let Some(test) = &self.test else {
            let delegated = self.knows(marker);
            if !delegated && !marker_is("T{") {
                return Ok(false);
            }
            if !delegated && self.is_compiling() {
                return Err(malformed(
                    "T{ inside a definition needs a tester on the target; is a ; missing?",
                ));
            }
            self.open_test(
                marker,
                if delegated {
                    Phase::Delegated
                } else {
                    Phase::Actual
                },
            )?;
            return Ok(!delegated);
        };
        let (phase, typing) = (test.phase, test.is_typing());
        if typing && self.is_compiling() {
            return Ok(false);
        }
        match phase {
            _ if marker_is("T{") => return Err(malformed("T{ comes before the last test's }T")),
            Phase::Actual if marker_is("->") => self.take_results()?,
            Phase::Actual => return Err(malformed("this test has no ->")),
            _ if marker_is("->") => return Err(malformed("this test has two ->")),
            _ if marker_is("}T") => self.close_test()?,
            _ => {
                let chip = self.session.target().chip();
                self.test
                    .iter_mut()
                    .try_for_each(|test| test.expected.add_clause(marker, chip))
                    .map_err(malformed)?;
            }
        }
        Ok(true)
    }

    fn open_test(&mut self, marker: &str, phase: Phase) -> Result<(), Halt> {
        self.test = Some(Test {
            case: Case {
                text: marker.into(),
                ..self.case()
            },
            phase,
            stack: if phase == Phase::Delegated {
                Vec::new()
            } else {
                self.stack()?
            },
            began: self.session.target().nanoseconds(),
            entries: self.session.recorded().len(),
            agenda: self.session.agenda.clone(),
            actual: Side {
                output: Some(String::new()),
                ..Side::default()
            },
            expected: Side::default(),
            moment: Verdict {
                cycle: self.session.target().cycle(),
                ..Verdict::default()
            },
        });
        Ok(())
    }

    fn stack(&self) -> Result<Vec<u16>, Halt> {
        let target = self.session.target();
        let x = self.forth.x_under_prompt(target);
        let x = x.ok_or_else(|| {
            malformed("the target is not at its prompt: a word is waiting for a key")
        })?;
        Ok(self.forth.data_stack(target, x))
    }

    /// Takes what lies above the cells that the test found on the stack, and left alone.
    fn take_cells(&mut self) -> Result<Vec<u16>, Halt> {
        let mut stack = self.stack()?;
        let Some(test) = &mut self.test else {
            return Ok(stack);
        };
        let untouched = test
            .stack
            .iter()
            .zip(&stack)
            .take_while(|(before, now)| before == now)
            .count();
        test.stack.truncate(untouched);
        let cells = stack.split_off(untouched);
        let mut words = vec!["2DROP"; cells.len() / 2];
        words.extend((cells.len() % 2 == 1).then_some("DROP"));
        for words in words.chunks(10) {
            let line = Line::console(words.join(" ").as_bytes());
            match self.session.carry_out(line.clone(), self.bench.timeout)? {
                Ending::Finished(reply) if !reply.error => {}
                // An interrupt handler can crash at any time.
                ending => return self.judge(&line, ending).map(|()| cells),
            }
        }
        Ok(cells)
    }

    fn take_results(&mut self) -> Result<(), Halt> {
        let cells = self.take_cells()?;
        if let Some(test) = &mut self.test {
            (test.actual.cells, test.phase) = (cells, Phase::Expected);
        }
        Ok(())
    }

    fn close_test(&mut self) -> Result<(), Halt> {
        let judged = self
            .test
            .as_ref()
            .is_some_and(|test| test.phase == Phase::Expected && test.is_typing());
        let cells = if judged {
            self.take_cells()?
        } else {
            Vec::new()
        };
        let Some(mut test) = self.test.take() else {
            return Ok(());
        };
        if judged && test.is_typing() {
            test.expected.cells = cells;
            for &(pin, _) in &test.expected.pins {
                test.actual
                    .pins
                    .push((pin, stimulus::pin_bit(self.session.target(), pin, "IDR")?));
            }
            test.case.failure = expectation::compare(&test.expected, &test.actual);
            if let Some(failure) = &test.case.failure {
                self.record(
                    Verdict {
                        input: test.case.text.clone(),
                        ..test.moment
                    },
                    &test.case,
                    failure,
                )?;
            }
        }
        test.case.duration = Duration::from_nanos(
            self.session
                .target()
                .nanoseconds()
                .saturating_sub(test.began),
        );
        self.result.tests.push(test.case);
        Ok(())
    }

    /// Types these bytes of the line, unless the test that they are in is already over.
    fn type_piece(&mut self, span: Range<usize>) -> Result<(), Halt> {
        let Some(piece) =
            piece(&self.line, span).filter(|_| self.test.as_ref().is_none_or(Test::is_typing))
        else {
            return Ok(());
        };
        let ending = self.session.carry_out(piece.clone(), self.bench.timeout)?;
        self.judge(&piece, ending)
    }

    fn judge(&mut self, piece: &Line, ending: Ending) -> Result<(), Halt> {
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
    fn record(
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

impl Test {
    /// After an abort or a failure, what is left up to the next marker is passed over.
    fn is_typing(&self) -> bool {
        self.case.failure.is_none()
            && (self.actual.abort.is_none() || self.phase == Phase::Expected)
    }
}

fn is_marker(lexeme: &Lexeme, phase: Option<Phase>) -> bool {
    let word = lexeme.text.to_ascii_uppercase();
    match phase {
        Some(Phase::Expected) if expectation::is_clause(lexeme) => true,
        _ if lexeme.class != Class::Word => false,
        // A tester may have a family of them, such as `T{e`.
        None => word.starts_with("T{"),
        Some(_) => matches!(word.as_str(), "T{" | "->" | "}T"),
    }
}

/// These bytes of a line, each still in its column; `None` if they are all blank.
fn piece(line: &Line, span: Range<usize>) -> Option<Line> {
    let bytes = line.bytes.get(span.clone())?;
    let start = span.start + bytes.iter().position(|&byte| byte != b' ')?;
    let span = start..start + bytes.trim_ascii().len();
    let narrow = |origin: &Origin| Origin {
        columns: origin.columns[span.clone()].into(),
        ..origin.clone()
    };
    Some(Line {
        bytes: line.bytes[span.clone()].into(),
        origin: line.origin.as_ref().map(narrow),
    })
}
