//! Keeping the entries of a recording as the run goes on. Unlike history, it forgets nothing old.

use std::sync::Arc;
use std::time::Duration;

use super::{Entry, Happening, Program, Recording, Scope, Verdict};
use crate::debug::{LineOutcome, Session, history};
use crate::forth::source::Line;
use crate::target::{Cycle, Target, TargetError};

/// A run with more entries than this is recorded up to there.
pub const ENTRY_LIMIT: usize = 1_000_000;
/// Between hashes lie this many cycles, or a 64th of the run so far if that is more.
const HASH_SPACING: Cycle = 1_000_000;

#[derive(Clone, Default)]
pub struct Journal {
    entries: Vec<Entry>,
    next_hash: Cycle,
    /// The first fault of the latest line that had one.
    crash: Option<Verdict>,
    line: Option<Line>,
    line_has_crashed: bool,
    booted: bool,
}

impl Journal {
    fn is_full(&self) -> bool {
        self.entries.len() >= ENTRY_LIMIT
    }

    fn push(&mut self, target: &dyn Target, happening: Happening) {
        if !self.is_full() {
            self.entries.push(entry(target, happening));
        }
    }

    pub fn forget_after(&mut self, cycle: Cycle) {
        let kept = self.entries.partition_point(|entry| entry.cycle <= cycle);
        self.entries.truncate(kept);
        self.crash.take_if(|crash| crash.cycle > cycle);
        self.next_hash = cycle;
        self.line_has_crashed = false;
    }
}

fn entry(target: &dyn Target, happening: Happening) -> Entry {
    Entry {
        cycle: target.cycle(),
        microseconds: target.nanoseconds() / 1000,
        happening,
    }
}

/// It is part of the file format, so it covers only what the chip's manual defines.
pub(super) fn state_hash(target: &dyn Target, scope: Scope) -> Result<u32, TargetError> {
    let (chip, registers) = (target.chip(), target.registers()?);
    let mut hash = crc32fast::Hasher::new();
    hash.update(&registers.pc.to_be_bytes());
    for register in [registers.sp, registers.x, registers.y] {
        hash.update(&register.to_be_bytes());
    }
    hash.update(&[registers.a, registers.cc]);
    let areas = [&chip.ram, &chip.eeprom, &chip.flash];
    for area in if scope == Scope::Ram {
        &areas[..1]
    } else {
        &areas
    } {
        hash.update(&target.bytes(area.start, area.len())?);
    }
    Ok(hash.finalize())
}

impl Session {
    /// Call it before the target first runs.
    pub fn start_recording(&mut self) {
        self.journal = Some(Journal::default());
    }

    pub(in crate::debug) fn record(&mut self, happening: &history::Happening) {
        let Some(mut journal) = self.journal.take() else {
            return;
        };
        let happening = match happening.clone() {
            history::Happening::Input(input) => Happening::Input(input),
            history::Happening::Line(line) => Happening::Line(line),
            history::Happening::Fault(fault) => Happening::Fault(fault),
        };
        match &happening {
            Happening::Line(line) => {
                (journal.line, journal.line_has_crashed) = (Some(line.clone()), false)
            }
            Happening::Fault(fault) if !journal.line_has_crashed && !journal.is_full() => {
                journal.line_has_crashed = true;
                let line = journal.line.clone().unwrap_or_else(|| Line::console(b""));
                let outcome = LineOutcome {
                    reply: self.reply_so_far(),
                    fault: Some(fault.clone()),
                };
                journal.crash = Some(Verdict::of_line(self.target.cycle(), &line, &outcome));
            }
            _ => {}
        }
        journal.push(self.target(), happening);
        self.journal = Some(journal);
    }

    /// Call it after each run in the present.
    pub(in crate::debug) fn record_progress(&mut self, finished: bool) -> Result<(), TargetError> {
        let (Some(journal), target) = (&mut self.journal, self.target.as_ref()) else {
            return Ok(());
        };
        let finished = finished || !journal.booted && self.typist.is_waiting();
        if finished {
            journal.booted = true;
            journal.push(target, Happening::Finished);
        }
        let now = target.cycle();
        if (finished || now >= journal.next_hash) && !journal.is_full() {
            journal.next_hash = now + HASH_SPACING.max(now / 64);
            journal.push(
                target,
                Happening::Hash(Scope::Ram, state_hash(target, Scope::Ram)?),
            );
        }
        Ok(())
    }

    /// The entries so far.
    pub(in crate::debug) fn recorded(&self) -> &[Entry] {
        self.journal
            .as_ref()
            .map_or(&[], |journal| &journal.entries)
    }

    /// The verdict on a line that has just come to this.
    pub fn verdict(&self, line: &Line, outcome: &LineOutcome) -> Verdict {
        let mut verdict = Verdict::of_line(self.target.cycle(), line, outcome);
        if let Some(fault) = &outcome.fault {
            // The target may have run on since.
            let is_it = |entry: &&Entry| matches!(&entry.happening, Happening::Fault(other) if Arc::ptr_eq(other, fault));
            verdict.cycle = self
                .recorded()
                .iter()
                .rfind(is_it)
                .map_or(verdict.cycle, |entry| entry.cycle);
        } else if outcome.failed() {
            verdict.message = Some(self.describe_failure(line, outcome));
        }
        verdict
    }

    /// The verdict on a run that nobody has judged line by line, as a server's: its latest crash.
    pub fn latest_crash(&self) -> Verdict {
        let crash = self
            .journal
            .as_ref()
            .and_then(|journal| journal.crash.clone());
        crash.unwrap_or(Verdict {
            cycle: self.present_cycle(),
            ..Verdict::default()
        })
    }

    /// The run up to the present, to which the session returns.
    pub fn recording(
        &mut self,
        program: &Program,
        timeout: Duration,
        mut verdict: Verdict,
    ) -> Result<Recording, TargetError> {
        self.seek(self.present_cycle())?;
        let mut entries = self.recorded().to_vec();
        if entries.len() < ENTRY_LIMIT {
            let hash = state_hash(self.target(), Scope::AllMemory)?;
            entries.push(entry(
                self.target(),
                Happening::Hash(Scope::AllMemory, hash),
            ));
        } else {
            let is_hash = |entry: &Entry| matches!(entry.happening, Happening::Hash(..));
            entries.truncate(entries.iter().rposition(is_hash).map_or(0, |last| last + 1));
            let cycle = entries.last().map_or(0, |last| last.cycle);
            let cut = format!(
                "the recording stops at cycle {cycle}, at its limit of {ENTRY_LIMIT} entries"
            );
            self.notify(&cut);
            if verdict.cycle > cycle {
                verdict = Verdict {
                    status: verdict.status,
                    cycle,
                    message: Some(cut),
                    ..Verdict::default()
                };
            }
        }
        let mut program = program.clone();
        if !program.debug_info.files.is_empty() {
            let symbols = self.symbols();
            for file in &mut program.debug_info.files {
                let source = symbols
                    .files
                    .values()
                    .find(|source| source.name == file.name);
                file.text = source.map(|source| source.text.clone());
            }
        }
        let release = env!("CARGO_PKG_VERSION").into();
        Ok(Recording {
            release,
            program,
            timeout,
            entries,
            verdict,
        })
    }
}
