//! The state of the target around an event, and what is made of it.

use std::sync::Arc;

use forthscope_arch::{Flow, Mnemonic};

use super::survey::Survey;
use super::{Fault, Kind, Patrol};
use crate::debug::Session;
use crate::debug::backtrace::Place;
use crate::forth::unwind::{Context, Frame, Homes, Point, Program};
use crate::forth::{Forth, Word};
use crate::target::{Address, CallKind, Registers, Target};
use crate::text::escape;

/// A fault, before it is given names and lines.
pub struct Finding {
    pub kind: Kind,
    explanation: String,
    context: Context,
    /// The dictionary before the fault damaged it.
    survey: Arc<Survey>,
    /// Where the user's innermost word is, or else the innermost of all.
    blamed: Address,
}

impl Finding {
    pub(super) fn blamed(&self) -> Address {
        self.blamed
    }
}

/// A stop, with an up-to-date dictionary.
pub struct Scene<'a> {
    pub target: &'a dyn Target,
    pub forth: Option<&'a Forth>,
    pub survey: Arc<Survey>,
    pub homes: Arc<Homes>,
}

impl<'a> Patrol<'a> {
    pub(super) fn scene(&mut self) -> Scene<'a> {
        let survey = self.survey();
        self.scene_with(survey)
    }

    /// It may lack the newest words, but none that has run.
    pub(super) fn last_scene(&mut self) -> Scene<'a> {
        let survey = self.checks.survey.clone().unwrap_or_else(|| self.survey());
        self.scene_with(survey)
    }

    fn scene_with(&mut self, survey: Arc<Survey>) -> Scene<'a> {
        Scene {
            target: self.target,
            forth: self.forth,
            survey,
            homes: self.homes(),
        }
    }

    pub(super) fn registers(&self) -> Registers {
        self.target.registers().unwrap_or_default()
    }

    pub(super) fn entered_interrupt(&self) -> bool {
        entered_vector(self.target).is_some()
    }
}

/// The interrupt that the last step ended by entering.
pub fn entered_vector(target: &dyn Target) -> Option<u8> {
    let (now, call) = (target.registers().ok()?, *target.calls()?.first()?);
    match call.kind {
        CallKind::Interrupt { vector } if (call.sp, call.callee) == (now.sp, now.pc) => {
            Some(vector)
        }
        _ => None,
    }
}

/// The registers that the last instruction left, before any interrupt was entered.
pub fn registers_after(target: &dyn Target) -> Registers {
    let mut now = target.registers().unwrap_or_default();
    if entered_vector(target).is_some()
        && let Ok(saved) = target.bytes(Address::from(now.sp) + 1, 9)
    {
        (now.cc, now.pc) = (
            saved[0],
            u32::from_be_bytes([0, saved[6], saved[7], saved[8]]),
        );
        now.sp = now.sp.wrapping_add(9);
    }
    now
}

impl Scene<'_> {
    pub fn program(&self) -> Program<'_> {
        Program {
            target: self.target,
            forth: self.forth,
            dictionary: &self.survey.dictionary,
        }
    }

    pub fn context_now(&self) -> Context {
        let now = self.target.registers().unwrap_or_default();
        self.program().context_with(&self.homes, now)
    }

    /// The running context as it was at the instruction that has just been carried out.
    pub fn context_at(&self, pc: Address) -> Context {
        let (program, after) = (self.program(), registers_after(self.target));
        let instruction = program.instruction(pc);
        let change = instruction
            .and_then(|instruction| instruction.stack_change())
            .unwrap_or(0);
        let is_return = instruction
            .is_some_and(|it| it.flow() == Flow::Return && it.mnemonic != Mnemonic::Iret);
        let Some(call) = program.call_before(after.pc).filter(|_| is_return) else {
            let sp = after.sp.wrapping_add_signed(-change as i16);
            return program.context_with(&self.homes, Registers { pc, sp, ..after });
        };
        // A return has ended the record of its call.
        let mut context = program.context_with(
            &self.homes,
            Registers {
                pc: call.address,
                ..after
            },
        );
        let entry = match call.flow() {
            Flow::Call(entry) => entry,
            _ => None,
        };
        context.frames.insert(
            0,
            Frame {
                entry,
                ..Frame::at(pc)
            },
        );
        context
    }

    /// The word that is running, as its user would name it.
    pub fn culprit(&self, context: &Context) -> Option<&Word> {
        self.program().outline(&context.frames).first()?.word
    }

    /// Picatout's `PRISTINE` reaches its reset by a wild return.
    pub fn is_restarting(&self, context: &Context) -> bool {
        self.culprit(context)
            .is_some_and(|word| word.kernel && matches!(&*word.name, "REBOOT" | "PRISTINE"))
    }

    /// The context of a store, without the routine that the system copies to RAM to burn flash.
    pub fn context_of_store(&self, pc: Address) -> Context {
        let (program, mut context) = (self.program(), self.context_at(pc));
        if let [burner, caller, ..] = &context.frames[..]
            && program.word_at(burner.site).is_none()
            && !program.in_kernel(burner.site)
            && program.in_kernel(caller.site)
            && !caller.entry.is_some_and(|entry| program.dispatches(entry))
            && !self.target.chip().flash.contains(&burner.site)
        {
            context.frames.remove(0);
        }
        context
    }

    /// The culprit's name, as the subject of a sentence.
    pub fn subject(&self, context: &Context) -> String {
        let program = self.program();
        let outline = program.outline(&context.frames);
        let users = outline
            .iter()
            .take(2)
            .find(|point| !program.is_system(point.site));
        let token = users.and_then(|point| program.token_name(point.site));
        let word = outline.first().and_then(|point| point.word);
        let name = match word {
            Some(word) if word.kernel && word.header.is_some() => Some(word.name.clone()),
            _ => token.or(word.map(|word| word.name.clone())),
        };
        name.map_or("the program".into(), |name| format!("`{}`", escape(&name)))
    }

    pub fn find(&self, kind: Kind, context: Context, explanation: String) -> Option<Finding> {
        let program = self.program();
        let sites = || context.frames.iter().map(|frame| frame.site);
        let users = sites().find(|&site| program.user_word_at(site).is_some());
        let blamed = users.or(sites().next())?;
        Some(Finding {
            kind,
            explanation,
            context,
            survey: Arc::clone(&self.survey),
            blamed,
        })
    }
}

impl Session {
    /// The file and line in a word that the symbols have lost, for the fault has hit its header.
    fn source_of_damaged(&self, point: Point) -> Option<(String, u32)> {
        let word = point.word.filter(|word| word.header.is_some())?;
        let (definition, _) = self.sources.definition_of(word, &[], self.target())?;
        let position = definition.position_at(point.site.checked_sub(word.code.start)?);
        Some((
            self.sources.file(position.file)?.name.clone(),
            position.line,
        ))
    }

    /// As `arm_checks`, in the middle of a line: what has been reported is not reported again.
    pub(in crate::debug) fn resume_checks(&mut self) {
        let reported = std::mem::take(&mut self.checks.reported);
        self.arm_checks();
        self.checks.reported = reported;
        self.checks.outdated = true;
    }

    /// Call it before the target runs on.
    pub fn explain(&self, finding: Finding) -> Fault {
        let Finding {
            kind,
            mut explanation,
            context,
            survey,
            ..
        } = finding;
        let symbols = self.symbols();

        let program = Program {
            dictionary: &survey.dictionary,
            ..self.program(&symbols)
        };
        let outline = program.outline(&context.frames).into_iter();
        let places = outline.map(|point| {
            let mut place = Place::of(point, &symbols);
            if place.line.is_none() && !program.is_system(point.site) {
                (place.file, place.line) = self.source_of_damaged(point).unzip();
            }
            place
        });
        let backtrace: Vec<_> = places.collect();
        let is_users = |place: &&Place| {
            place.line.is_some()
                || symbols
                    .function_at(place.address)
                    .is_some_and(|function| !function.kernel && !program.is_system(place.address))
        };
        let place = backtrace
            .iter()
            .find(is_users)
            .map(|place| format!("in {place}"));
        let whose = (context.id != 1).then(|| format!("context: {}", escape(&context.name)));
        let notes: Vec<_> = place.into_iter().chain(whose).collect();
        if !notes.is_empty() {
            explanation += &format!(" ({})", notes.join("; "));
        }
        Fault {
            kind,
            explanation,
            context: context.name,
            backtrace,
        }
    }
}
