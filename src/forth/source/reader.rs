//! What an upload needs to know of the Forth that reads it.

use std::cell::OnceCell;
use std::collections::HashSet;

use super::lexer::{IMMEDIATE_NAMERS, NAMERS, is_among};
use crate::forth::{Dialect, Dictionary, Forth, Kind, Standing, Word};
use crate::target::{Address, Call, Input, Target};

/// An appetite for any amount of the line.
pub(super) const REST_OF_LINE: usize = usize::MAX;

pub(super) trait Reader {
    /// The most characters that it takes without ending the line by itself.
    fn line_length(&self) -> usize;

    /// Whether the end of a definition costs the rest of its line: now, or after `TO-FLASH`.
    fn loses_line(&self, after_to_flash: bool) -> bool;

    fn compiling(&self) -> bool;

    fn knows(&self, word: &str) -> bool;

    /// How many cells lie on the stack, for a Forth whose usual upload tool would clear it.
    fn litter(&self) -> usize {
        0
    }

    /// Whether a word, such as `CTINIT`, waits for a line of its own.
    fn asks_for_line(&self) -> bool {
        false
    }

    /// Whether bytes past ASCII reach its input line, rather than turn into blanks.
    fn takes_accents(&self) -> bool;

    /// How many of the tokens after it this word may take from the line.
    fn appetite(&self, word: &str, compiling: bool) -> usize;
}

/// A target at one moment.
pub(super) struct TargetReader<'a> {
    forth: &'a Forth,
    target: &'a dyn Target,
    dictionary: OnceCell<Dictionary>,
}

impl<'a> TargetReader<'a> {
    pub fn new(forth: &'a Forth, target: &'a dyn Target) -> Self {
        Self {
            forth,
            target,
            dictionary: OnceCell::new(),
        }
    }

    fn dictionary(&self) -> &Dictionary {
        self.dictionary
            .get_or_init(|| self.forth.dictionary(self.target))
    }

    fn find(&self, name: &str) -> Option<&Word> {
        let findable = |word: &&Word| word.header.is_some() && word.standing == Standing::Linked;
        self.dictionary().find(name).filter(findable)
    }

    /// Counts the parsing words that running this word can reach.
    fn parses(&self, word: &Word) -> usize {
        let mut count = 0;
        let mut seen = HashSet::<Address>::new();
        let mut waiting = vec![word];
        while let Some(word) = waiting.pop() {
            if is_among(&word.name, NAMERS) || is_among(&word.name, IMMEDIATE_NAMERS) {
                count += 1;
            } else if is_among(&word.name, &["WORD", "PARSE", ">IN", "$,\"", "\\", "("]) {
                return REST_OF_LINE;
            } else if !word.kernel && seen.insert(word.code.start) {
                let tokens = self.forth.tokens(self.target, word);
                let does = match word.kind {
                    Kind::Created { does, .. } => does,
                    _ => None,
                };
                let callees = tokens.iter().filter_map(|token| token.callee).chain(does);
                waiting.extend(callees.filter_map(|callee| self.dictionary().word_at(callee)));
            }
        }
        count
    }
}

impl Reader for TargetReader<'_> {
    fn line_length(&self) -> usize {
        self.forth.layout.line_length - 1
    }

    fn loses_line(&self, after_to_flash: bool) -> bool {
        self.forth.loses_line(self.target, after_to_flash)
    }

    fn compiling(&self) -> bool {
        self.forth.compiling(self.target)
    }

    fn knows(&self, word: &str) -> bool {
        // Only the Forth can say whether it folds case.
        let folds = || {
            let answer = self.forth.eval(self.target, &format!("' {word}"));
            !answer.is_ok_and(|answer| answer.reply.error)
        };
        self.find(word)
            .is_some_and(|found| found.name == word || folds())
    }

    fn litter(&self) -> usize {
        let is_cleared = self.forth.dialect == Dialect::Tg9541 && !self.compiling();
        let x = self
            .forth
            .x_under_prompt(self.target)
            .filter(|_| is_cleared);
        x.map_or(0, |x| self.forth.data_stack(self.target, x).len())
    }

    fn asks_for_line(&self) -> bool {
        let reads_line = |call: &Call| {
            let word = self.dictionary().word_at(call.callee);
            word.is_some_and(|word| is_among(&word.name, &["QUERY", "ACCEPT"]))
        };
        self.forth.x_under_prompt(self.target).is_none()
            && self
                .target
                .calls()
                .unwrap_or_default()
                .iter()
                .any(reads_line)
    }

    fn takes_accents(&self) -> bool {
        const ACCENTED: u8 = 0xc3;
        let stored = || {
            let mut rig = self.forth.rig().ok()?;
            rig.target.apply(&Input::Console(ACCENTED)).ok()?;
            rig.run_to_key()?;
            rig.target.byte(self.forth.layout.tib.start).ok()
        };
        stored() == Some(ACCENTED)
    }

    fn appetite(&self, name: &str, compiling: bool) -> usize {
        match self.find(name) {
            Some(word) if compiling && word.header.is_some_and(|h| !h.immediate) => 0,
            Some(word) => self.parses(word),
            None if name
                .trim_start_matches(['-', '$', '#', '%'])
                .chars()
                .all(|c| c.is_ascii_hexdigit()) =>
            {
                0
            }
            // It is being defined on this very line.
            None => 1,
        }
    }
}
