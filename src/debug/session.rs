//! One target under the debugger, and all that is known about it.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::breakpoints::Breakpoints;
use super::checks::{Checks, Fault};
use super::history::{Happening, History};
use super::motion::{Stop, Underway};
use super::own_wait::Quiet;
use super::recording::Journal;
use super::stimulus::Agenda;
use super::symbols::Symbols;
use super::transcript::Transcript;
use super::typist::{Typist, Understudy};
use crate::forth::source::{SearchPath, SourceMap};
use crate::forth::{Forth, NotForth};
use crate::image::DebugInfo;
use crate::target::{Input, Target, TargetError, Traps};

pub struct Session {
    pub(super) target: Box<dyn Target>,
    pub(super) traps: Traps,
    pub(super) forth: Result<Arc<Forth>, NotForth>,
    pub(super) sources: SourceMap,
    pub(super) checks: Checks,
    pub(super) breakpoints: Breakpoints,
    pub(super) history: History,
    /// Only while a recording is being made.
    pub(super) journal: Option<Journal>,
    pub(super) agenda: Agenda,
    pub(super) typist: Typist,
    pub(super) understudy: Option<Box<Understudy>>,
    pub(super) quiet: Quiet,
    pub(super) transcript: Transcript,
    pub(super) underway: Option<Underway>,
    pub(super) last_stop: Option<Stop>,
    pub(super) fault: Option<Arc<Fault>>,
    pub(super) attached: bool,
    pub(super) machine_stepping: bool,
    /// What the clock was last seen to do; it turns spans of target time into cycles.
    pub(super) cycles_per_millisecond: u64,
    c_symbols: Arc<Symbols>,
    forth_symbols: RefCell<(Option<SymbolsKey>, Arc<Symbols>)>,
    /// The debugger has written over the system itself, as GDB's `load` does.
    reflashed: bool,
    selected_context: Option<usize>,
    notices: Vec<String>,
    /// Where uploads look for the files that they include.
    pub search_path: SearchPath,
    /// Set from a signal handler, it cuts long work short.
    pub cancel: Arc<AtomicBool>,
}

/// Equal keys mean equal symbols.
pub(super) type SymbolsKey = (u64, u64);

/// Notices that nobody collects must not pile up.
const NOTICE_LIMIT: usize = 1000;

impl Session {
    /// History keeps within `history_limit` bytes; 0 turns it off.
    pub fn new(target: Box<dyn Target>, debug_info: &DebugInfo, history_limit: usize) -> Self {
        let forth = Forth::probe(target.as_ref()).map(Arc::new);
        let history = History::new(target.as_ref(), history_limit);
        let mut session =
            Self::of_parts(target, forth, history, Arc::new(Symbols::of_c(debug_info)));
        session.arm_checks();
        session
    }

    fn of_parts(
        target: Box<dyn Target>,
        forth: Result<Arc<Forth>, NotForth>,
        history: History,
        c_symbols: Arc<Symbols>,
    ) -> Self {
        Self {
            target,
            traps: Traps::default(),
            forth,
            sources: SourceMap::default(),
            checks: Checks::default(),
            breakpoints: Breakpoints::default(),
            history,
            journal: None,
            agenda: Agenda::new(),
            typist: Typist::default(),
            understudy: None,
            quiet: Quiet::default(),
            transcript: Transcript::default(),
            underway: None,
            last_stop: None,
            fault: None,
            attached: false,
            machine_stepping: false,
            cycles_per_millisecond: 2000,
            c_symbols,
            forth_symbols: RefCell::default(),
            reflashed: false,
            selected_context: None,
            notices: Vec::new(),
            search_path: SearchPath::default(),
            cancel: Arc::default(),
        }
    }

    /// A session that goes its own way from here, with this one's past. It must be in the
    /// present, and have no client.
    pub fn fork(&self) -> Result<Self, TargetError> {
        let (target, history) = (self.target.scratch()?, self.history.fork()?);
        Ok(Self {
            traps: self.traps.clone(),
            sources: self.sources.clone(),
            checks: self.checks.clone(),
            journal: self.journal.clone(),
            agenda: self.agenda.clone(),
            typist: self.typist.clone(),
            transcript: self.transcript.clone(),
            cycles_per_millisecond: self.cycles_per_millisecond,
            forth_symbols: self.forth_symbols.clone(),
            search_path: self.search_path.clone(),
            cancel: Arc::clone(&self.cancel),
            ..Self::of_parts(
                target,
                self.forth.clone(),
                history,
                Arc::clone(&self.c_symbols),
            )
        })
    }

    /// A session with no past on an emulated copy of the target.
    pub(super) fn on_copy(&self) -> Result<Self, TargetError> {
        let copy = self.target.scratch()?;
        let history = History::new(copy.as_ref(), 0);
        Ok(Self::of_parts(
            copy,
            self.forth.clone(),
            history,
            Arc::default(),
        ))
    }

    pub fn target(&self) -> &dyn Target {
        self.target.as_ref()
    }

    /// The target's Forth, if it has one that has booted.
    pub fn forth(&self) -> Result<&Arc<Forth>, NotForth> {
        let forth = self.known_forth()?;
        forth.check(self.target())?;
        Ok(forth)
    }

    /// The target's Forth, booted or not.
    pub fn known_forth(&self) -> Result<&Arc<Forth>, NotForth> {
        self.forth.as_ref().map_err(Clone::clone)
    }

    /// The same `Arc` for as long as no word comes or goes.
    pub fn symbols(&self) -> Arc<Symbols> {
        let Ok(forth) = &self.forth else {
            return Arc::clone(&self.c_symbols);
        };
        let (key, failures) = (self.symbols_key(), self.target.failures());
        let mut cache = self.forth_symbols.borrow_mut();
        if cache.0 != key {
            let symbols = Symbols::of_forth(forth, self.target(), &self.sources, &cache.1);
            if self.target.failures().none_since(&failures).is_ok() {
                *cache = (key, Arc::new(symbols));
            }
        }
        Arc::clone(&cache.1)
    }

    pub(super) fn symbols_key(&self) -> Option<SymbolsKey> {
        let forth = self.forth.as_ref().ok()?;
        let failures = self.target.failures();
        let key = (forth.stamp(self.target()), self.sources.revision());
        // A board that cannot be read just now keeps the symbols that it had.
        match self.target.failures().none_since(&failures) {
            Ok(()) => Some(key),
            Err(_) => self.forth_symbols.borrow().0,
        }
    }

    /// Changes the target for the user. In the past, that drops the future.
    pub fn apply(&mut self, input: Input) -> Result<(), TargetError> {
        if self.changes_nothing(&input) {
            return Ok(());
        }
        if self.history.in_past() {
            // A refused change must not cost the future.
            self.target.scratch()?.apply(&input)?;
            self.drop_future();
        }
        self.understudy = None;
        self.feed(input.clone())?;
        match &input {
            Input::Console(_) | Input::Pin(..) | Input::Analog(..) => return Ok(()),
            Input::Write(segment) => {
                self.reflashed |= segment.address == self.target.chip().flash.start;
                if self.symbols().function_at(segment.address).is_some() {
                    self.forth_symbols.get_mut().0 = None;
                }
            }
            Input::Registers(_) => self.probe_if_reflashed(),
            Input::Reset => {
                self.probe_if_reflashed();
                self.abandon_line();
                self.fault = None;
            }
        }
        self.typist.doubt_waiting();
        self.arm_checks();
        Ok(())
    }

    /// GDB writes registers back unchanged, which should not drop a future.
    fn changes_nothing(&self, input: &Input) -> bool {
        matches!(input, Input::Registers(registers) if !self.reflashed && self.target.registers() == Ok(*registers))
    }

    /// The one door to the target: what goes through it is logged with its cycle.
    pub(super) fn feed(&mut self, input: Input) -> Result<(), TargetError> {
        self.target.apply(&input)?;
        if matches!(input, Input::Console(_)) {
            self.typist.doubt_waiting();
        }
        self.note(Happening::Input(input));
        Ok(())
    }

    /// Logs what happens now, for history and for a recording.
    pub(super) fn note(&mut self, happening: Happening) {
        self.record(&happening);
        self.history.note(self.target.cycle(), happening);
    }

    pub(super) fn probe_if_reflashed(&mut self) {
        if std::mem::take(&mut self.reflashed) {
            self.forth = Forth::probe(self.target()).map(Arc::new);
            self.forth_symbols.take();
            self.abandon_line();
            self.restart_checks();
        }
    }

    pub fn checks(&self) -> &Checks {
        &self.checks
    }

    pub fn change_checks(&mut self, change: impl FnOnce(&mut Checks)) {
        change(&mut self.checks);
        self.arm_checks();
    }

    /// In the past no check runs: its faults are in the log.
    pub(super) fn arm_checks(&mut self) {
        if self.target.abilities().replay && !self.history.in_past() {
            self.checks.arm(
                self.target.as_ref(),
                self.forth.as_deref().ok(),
                &mut self.traps,
            );
        }
    }

    /// Makes the checks forget all but the user's choices.
    pub(super) fn restart_checks(&mut self) {
        let old = std::mem::take(&mut self.checks);
        self.checks.adopt_switches(&old);
        self.arm_checks();
    }

    /// The fault that the target last stopped at, or the one that came while no client was there.
    pub fn fault(&self) -> Option<&Fault> {
        self.fault.as_deref()
    }

    pub fn last_stop(&self) -> Option<&Stop> {
        self.last_stop.as_ref()
    }

    /// Whether steps are single instructions rather than Forth tokens.
    pub fn machine_stepping(&self) -> bool {
        self.machine_stepping
    }

    pub fn set_machine_stepping(&mut self, on: bool) {
        self.machine_stepping = on;
    }

    /// The context that monitor commands speak of; `None` is the running one.
    pub fn select_context(&mut self, id: Option<usize>) {
        self.selected_context = id;
    }

    pub fn selected_context(&self) -> Option<usize> {
        self.selected_context
    }

    pub fn notify(&mut self, notice: impl Into<String>) {
        if self.notices.len() < NOTICE_LIMIT {
            self.notices.push(notice.into());
        }
    }

    /// What the debugger has had to tell its user since the last call: a fault's explanation, a
    /// dropped future, what a sent line printed. None ends in a line end.
    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices)
    }

    pub fn cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }
}
