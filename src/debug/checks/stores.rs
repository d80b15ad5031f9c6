//! Stores that damage the dictionary, and those that locked memory drops.

use std::ops::Range;

use forthscope_arch::Index;

use super::scene::{Finding, Scene, registers_after};
use super::stacks::is_push;
use super::survey::areas;
use super::{Kind, Patrol};
use crate::forth::unwind::Context;
use crate::forth::{self, Flow, Forth, Meaning, Standing, Word};
use crate::target::{Access, Address, Event, Input, Segment};
use crate::text::escape;

/// The system's words that store where they are told to. Its other stores are the compiler's.
const STORING_WORDS: [&str; 26] = [
    "!",
    "C!",
    "+!",
    "2!",
    "F!",
    "B!",
    "2C!",
    "CMOVE",
    "CMOVE>",
    "MOVE",
    "FILL",
    "ERASE",
    "BLANK",
    "PACK$",
    "PACK0",
    "ACCEPT",
    "EXPECT",
    "EE!",
    "EEC!",
    "EE,",
    "EEC,",
    "WR-BYTE",
    "WR-WORD",
    "WR-ROW",
    "ROW-ERASE",
    "RAM>EE",
];
/// The bits of a header's length byte that are not flags.
const LENGTH_BITS: u8 = 0x1F;

fn cell(address: Address) -> Range<Address> {
    address..address + 2
}

/// Whether a push onto a data stack at `x` could have written this address.
fn is_near(address: Address, x: u16) -> bool {
    address.abs_diff(x.into()) <= 8
}

impl Patrol<'_> {
    pub(super) fn store_traps(&mut self) -> Vec<(Access, Range<Address>)> {
        let Some(forth) = self.forth else {
            return Vec::new();
        };
        let survey = self.checks.survey.as_deref();
        // The low byte is written with the high one, or after it.
        let newest_name = forth.layout.context + 1..forth.layout.context + 2;
        let mut ranges = vec![newest_name];
        ranges.extend(
            survey
                .iter()
                .flat_map(|survey| &survey.task_cells)
                .map(|&address| cell(address)),
        );
        if self.checks.wants(Kind::DictionaryWrite) || self.checks.wants(Kind::DataOverflow) {
            ranges.push(forth.layout.kernel.clone());
            ranges.extend(
                survey
                    .iter()
                    .flat_map(|survey| survey.guarded.iter().cloned()),
            );
            for (index, area) in areas(forth, self.target).into_iter().enumerate() {
                ranges.push(survey.map_or(area.start, |survey| survey.areas[index].end)..area.end);
            }
        }
        ranges
            .into_iter()
            .map(|range| (Access::Write, range))
            .collect()
    }

    /// The instruction at `pc` has written a trapped byte, and changed these bits of it.
    pub(super) fn written(
        &mut self,
        address: Address,
        pc: Address,
        changed: u8,
        events: &[Event],
    ) -> Option<Finding> {
        let Some(forth) = self.forth else {
            // Start-up code may clear the whole of RAM, the stack's limit too.
            let instruction = self.bare_program().instruction(pc)?;
            let stores =
                instruction.memory_uses().any(|used| used.writes) && !self.entered_interrupt();
            return (!stores).then(|| self.pushed_too_far(address))?;
        };
        if address == forth.layout.context + 1 {
            self.follow_context(forth);
            return None;
        }
        let mut task_cells = self
            .checks
            .survey
            .iter()
            .flat_map(|survey| &survey.task_cells);
        if task_cells.any(|&start| cell(start).contains(&address)) {
            self.survey_again();
        }
        let on_a_stack = self.pushed_too_far(address).or_else(|| {
            is_near(address, registers_after(self.target).x)
                .then(|| self.stack_touched(address, pc))?
        });
        let in_dictionary = forth.layout.kernel.contains(&address)
            || areas(forth, self.target)
                .iter()
                .any(|area| area.contains(&address));
        // Flash is burnt in whole words or rows, so a byte may be written only for its neighbour.
        let is_filler = changed == 0 && self.target.chip().flash.contains(&address);
        if on_a_stack.is_some() || !in_dictionary || is_filler || self.is_compilers(forth, address)
        {
            return on_a_stack;
        }
        // The store may have made its victim unreadable.
        let mut undone = self.target.scratch().ok()?;
        for event in events.iter().rev() {
            if let &Event::Accessed {
                access: Access::Write,
                address,
                old,
                ..
            } = event
            {
                undone
                    .apply(&Input::Write(Segment {
                        address,
                        bytes: vec![old],
                    }))
                    .ok()?;
            }
        }
        let mut patrol = Patrol {
            checks: self.checks,
            target: undone.as_ref(),
            forth: self.forth,
            traps: self.traps,
        };
        patrol.dictionary_written(address, pc, changed)
    }

    fn dictionary_written(
        &mut self,
        address: Address,
        pc: Address,
        changed: u8,
    ) -> Option<Finding> {
        let scene = self.scene();
        let holds = |word: &&Word| (word.start()..word.code.end).contains(&address);
        let word = scene.survey.dictionary.words.iter().find(holds)?;
        let context = scene.context_of_store(pc);
        let part = scene.guarded_part(word, address, changed, &context)?;
        let name = escape(&word.name);
        let (kind, text) = if is_push(address, self.registers().sp) {
            (
                Kind::ReturnOverflow,
                format!("the return stack has grown into the {part} of {name}"),
            )
        } else if is_near(address, registers_after(self.target).x)
            && scene.is_data_push(address, pc)
        {
            (
                Kind::DataOverflow,
                format!("the data stack has grown into the {part} of {name}"),
            )
        } else if scene.is_users_store(&context)
            && !scene.relinks(word, address, &context)
            && !scene.patches_kernel(address)
        {
            let subject = scene.subject(&context);
            (
                Kind::DictionaryWrite,
                format!("{subject} writes to ${address:04X}, in the {part} of {name}"),
            )
        } else {
            return None;
        };
        scene.find(kind, context, text)
    }

    /// Whether the console is compiling, with the user's immediate words or without. Its work is
    /// on the newest word and beyond.
    fn is_compilers(&self, forth: &Forth, address: Address) -> bool {
        let newest = self.target.cell(forth.layout.context).unwrap_or(0);
        let mut guarded = self.checks.survey.iter().flat_map(|survey| &survey.guarded);
        if address + 2 < newest.into() && guarded.any(|range| range.contains(&address)) {
            return false;
        }
        let now = registers_after(self.target);
        let on_console = self
            .checks
            .homes
            .as_ref()
            .is_none_or(|homes| homes.console.returns.contains(&now.sp));
        forth.compiling(self.target) && on_console && !forth::unwind::in_handler(now.cc)
    }

    pub(super) fn write_dropped(&mut self, address: Address, pc: Address) -> Option<Finding> {
        let scene = self.scene();
        let context = scene.context_of_store(pc);
        let chip = self.target.chip();
        let memory = match address {
            _ if chip.eeprom.contains(&address) => "EEPROM is",
            _ if chip.flash.contains(&address) => "flash is",
            _ => "the option bytes are",
        };
        // Some systems scribble on their own flash by mistake, and work because it is locked.
        let compiles = scene
            .culprit(&context)
            .is_some_and(|word| matches!(&*word.name, "," | "C,"));
        if scene.forth.is_some() && !compiles && !scene.is_users_store(&context) {
            return None;
        }
        let subject = scene.subject(&context);
        let text = format!(
            "{subject} writes to ${address:04X} while {memory} locked, and the chip drops the write"
        );
        scene.find(Kind::LockedWrite, context, text)
    }
}

impl Scene<'_> {
    /// The part of a word that holds this address, unless that part is there to be changed.
    fn guarded_part(
        &self,
        word: &Word,
        address: Address,
        changed: u8,
        context: &Context,
    ) -> Option<&'static str> {
        if word.standing == Standing::Hidden {
            return None;
        }
        if address < word.code.start {
            let sets_flag =
                address == word.start() + 2 && changed != 0 && changed & LENGTH_BITS == 0;
            return (!sets_flag).then_some("header");
        }
        let program = self.program();
        let tokens = program.tokens(word);
        let token = tokens
            .iter()
            .find(|token| (token.address..token.end()).contains(&address))?;
        let is_operand = address >= program.instruction(token.address)?.end();
        let is_own_data = match (&token.meaning, token.flow) {
            (Meaning::Data | Meaning::Text { .. }, _) => is_operand,
            // A literal serves as a variable to its own word, or to all if the word is nothing else.
            (Meaning::Literal(_), _) => {
                let mut sites = context.frames.iter().map(|frame| frame.site);
                let writer = sites.find(|&site| !program.in_kernel(site));
                is_operand
                    && (tokens.len() == 2 || writer.is_some_and(|site| word.code.contains(&site)))
            }
            // What the user's own run-time makes of its operands is the user's affair.
            (Meaning::Call, _) if token.inline => is_operand,
            // A deferred word is a jump, and nothing else.
            (_, Flow::Jump(to)) => {
                address > token.address && word.code.len() <= 4 && !word.code.contains(&to)
            }
            _ => false,
        };
        (!is_own_data).then_some("code")
    }

    pub fn is_users_store(&self, context: &Context) -> bool {
        let program = self.program();
        let is_systems = context
            .frames
            .iter()
            .all(|frame| program.in_kernel(frame.site));
        let culprit = if is_systems {
            program.typed(&context.frames)
        } else {
            self.culprit(context)
        };
        culprit.is_some_and(|word| !word.kernel || STORING_WORDS.contains(&&*word.name))
    }

    /// Outside `NVM` mode, TG9541's kernel is written only by who has unlocked it for that, as its
    /// library does.
    fn patches_kernel(&self, address: Address) -> bool {
        self.forth.is_some_and(|forth| {
            let here = self.target.cell(forth.layout.here).unwrap_or(0);
            forth.dialect == forth::Dialect::Tg9541
                && forth.layout.kernel.contains(&address)
                && !self.target.chip().flash.contains(&here.into())
        })
    }

    /// Whether a link is being pointed at another header, as vocabularies do.
    fn relinks(&self, word: &Word, address: Address, context: &Context) -> bool {
        let stores_cell = self
            .culprit(context)
            .is_some_and(|culprit| culprit.name == "!");
        if !stores_cell || !cell(word.start()).contains(&address) || word.header.is_none() {
            return false;
        }
        let mut arguments = context
            .frames
            .iter()
            .filter_map(|frame| frame.arguments.as_deref());
        let Some(&[to, link, ..]) =
            arguments.find(|cells| cells.first() == Some(&(word.start() as u16)))
        else {
            return false;
        };
        let is_header = |other: &Word| {
            other
                .header
                .is_some_and(|header| header.address + 2 == Address::from(link))
        };
        to != link
            && (self.survey.dictionary.words.iter().any(is_header)
                || self.name_at(link.into()).is_some())
    }

    /// For a stack that `SP!` has put in a buffer, where no trap waits below it.
    fn is_data_push(&self, address: Address, pc: Address) -> bool {
        let calls = self
            .target
            .calls_from(registers_after(self.target).sp)
            .unwrap_or_default();
        let around = address as u16..address as u16;
        let entered_near = calls.first().is_some_and(|call| is_near(address, call.x));
        let inline = self
            .program()
            .user_word_at(pc)
            .is_some_and(|word| word.kind == forth::Kind::Colon);
        (entered_near || inline) && self.indexes_stack(Index::X, pc, &calls, &around)
    }
}
