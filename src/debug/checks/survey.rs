//! What is code and what is data, kept up with a dictionary that changes.
//!
//! Reading the dictionary costs more than compiling a line, so it is put off until an event needs
//! it. Until then, whatever has been added is trapped whole.

use std::ops::Range;
use std::sync::Arc;

use super::{Patrol, interrupts};
use crate::forth::unwind::{Homes, Program};
use crate::forth::{Dictionary, Forth, Standing};
use crate::target::{Address, Target};

#[derive(Default)]
pub struct Survey {
    stamp: u64,
    /// The user's RAM and flash that it covers.
    pub areas: [Range<Address>; 2],
    pub dictionary: Dictionary,
    /// The user's code, in order.
    pub code: Vec<Range<Address>>,
    /// The user's headers and code, in order.
    pub guarded: Vec<Range<Address>>,
    /// The `IRET` instructions in the user's words.
    pub interrupt_returns: Vec<Address>,
    /// The entries of `SAVEC` and `IRET`, between which a handler has a data stack of its own.
    pub context_words: Option<(Address, Address)>,
    /// The cells whose change can add a task, remove one, or move its stacks.
    pub task_cells: Vec<Address>,
    /// The code of the user's words that call `SP!` or `RP!`.
    pub switchers: Vec<Range<Address>>,
}

/// The RAM and the flash that the user's words and data take now.
pub fn areas(forth: &Forth, target: &dyn Target) -> [Range<Address>; 2] {
    let layout = &forth.layout;
    [
        layout.user_ram..layout.ram_top(target),
        layout.kernel.end..layout.flash_top(target),
    ]
}

/// In order, with those that touch joined.
pub fn merged(mut ranges: Vec<Range<Address>>) -> Vec<Range<Address>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

impl Survey {
    fn take(forth: &Forth, target: &dyn Target) -> (Self, Homes) {
        let dictionary = forth.dictionary(target);
        let program = Program {
            target,
            forth: Some(forth),
            dictionary: &dictionary,
        };
        let homes = Homes::find(program);
        let users = || dictionary.words.iter().filter(|word| !word.kernel);
        let finished = users().filter(|word| word.standing != Standing::Hidden);
        let system_word = |name| {
            let mut words = dictionary.words.iter();
            words
                .find(|word| word.kernel && word.name == name)
                .map(|word| word.code.start)
        };
        let setters: Vec<_> = ["SP!", "RP!", "sp!", "rp!"]
            .into_iter()
            .filter_map(system_word)
            .collect();
        let switchers = users().filter(|word| {
            let code = target
                .bytes(word.code.start, word.code.len())
                .unwrap_or_default();
            let mut cells = code
                .windows(2)
                .map(|cell| Address::from(u16::from_be_bytes([cell[0], cell[1]])));
            cells.any(|cell| setters.contains(&cell))
        });
        let survey = Self {
            stamp: forth.stamp(target),
            areas: areas(forth, target),
            code: merged(users().map(|word| word.code.clone()).collect()),
            guarded: merged(finished.map(|word| word.start()..word.code.end).collect()),
            interrupt_returns: users()
                .flat_map(|word| interrupts::returns_of(program, word))
                .collect(),
            context_words: system_word("SAVEC").zip(system_word("IRET")),
            task_cells: homes.links(program),
            switchers: switchers.map(|word| word.code.clone()).collect(),
            dictionary: Dictionary::default(),
        };
        (
            Self {
                dictionary,
                ..survey
            },
            homes,
        )
    }
}

impl Patrol<'_> {
    /// One that is up to date.
    pub(super) fn survey(&mut self) -> Arc<Survey> {
        let stamp = self.forth.map_or(0, |forth| forth.stamp(self.target));
        match &self.checks.survey {
            Some(survey) if survey.stamp == stamp => Arc::clone(survey),
            _ => self.survey_again(),
        }
    }

    pub(super) fn survey_again(&mut self) -> Arc<Survey> {
        let Some(forth) = self.forth else {
            return Arc::clone(self.checks.survey.insert(Arc::default()));
        };
        let (survey, homes) = Survey::take(forth, self.target);
        let is_outside = |routine: &Range<Address>| {
            !survey
                .areas
                .iter()
                .any(|area| area.contains(&routine.start))
        };
        self.checks.routines.retain(is_outside);
        self.checks.homes = Some(Arc::new(homes));
        self.checks.outdated = true;
        Arc::clone(self.checks.survey.insert(Arc::new(survey)))
    }

    /// Keeps the survey if all that it covers is still there.
    pub(super) fn follow_dictionary(&mut self) {
        let Some(forth) = self.forth else {
            return;
        };
        let now = areas(forth, self.target);
        let shrunk = |survey: &Arc<Survey>| {
            survey
                .areas
                .iter()
                .zip(&now)
                .any(|(old, new)| new.end < old.end)
        };
        if self.checks.survey.as_ref().is_some_and(shrunk) {
            self.drop_survey();
        }
        let mut homes = self.homes();
        Arc::make_mut(&mut homes).follow_here(self.bare_program());
        self.checks.homes = Some(homes);
        self.checks.outdated = true;
    }

    /// `CONTEXT` has been written: a word has come, or some have gone.
    pub(super) fn follow_context(&mut self, forth: &Forth) {
        let newest = Address::from(self.target.cell(forth.layout.context).unwrap_or(0));
        let is_old = |survey: &Arc<Survey>| {
            forth.layout.kernel.contains(&newest)
                || survey.areas.iter().any(|area| area.contains(&newest))
        };
        if self.checks.survey.as_ref().is_some_and(is_old) {
            self.drop_survey();
        }
        self.follow_dictionary();
    }

    pub(super) fn drop_survey(&mut self) {
        self.checks.survey = None;
        if let Some(homes) = &mut self.checks.homes {
            Arc::make_mut(homes).forget_tasks();
        }
        self.traps.landings.clear();
        self.checks.outdated = true;
    }

    /// The chip is about to reset.
    pub(super) fn start_afresh(&mut self) {
        self.drop_survey();
        self.checks.reported.clear();
        self.checks.routines.clear();
        self.checks.handler_stacks.clear();
    }
}
