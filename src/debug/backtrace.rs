//! Contexts and backtraces, with names and source lines.

use serde::Serialize;

use super::Session;
use super::symbols::{Provenance, Symbols};
use crate::forth::unwind::{Context, Frame, Homes, Point, Program, State};
use crate::target::Address;
use crate::text::escape;

/// One line of a backtrace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Place {
    /// The word or function, or the address where there is none.
    pub word: String,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub address: Address,
}

impl std::fmt::Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => {
                write!(out, "{} at {}:{line}", escape(&self.word), escape(file))
            }
            _ => write!(out, "{}", escape(&self.word)),
        }
    }
}

impl Place {
    /// The system's own words get no line: the first line of a backtrace is the user's.
    pub fn of(point: Point, symbols: &Symbols) -> Self {
        let function = symbols.function_at(point.site);
        let name = (point.word.map(|word| &word.name)).or(function.map(|function| &function.name));
        let is_users = function
            .is_some_and(|function| !function.kernel && function.provenance == Provenance::Source);
        let source = symbols.source_at(point.site).filter(|_| is_users);
        Self {
            word: name.map_or_else(
                || format!("${:04X}", point.site),
                |name| escape(name).into(),
            ),
            file: source.map(|(file, _)| file.name.clone()),
            line: source.map(|(_, position)| position.line),
            address: point.site,
        }
    }
}

impl Session {
    /// The target, with what these symbols know of its program.
    pub fn program<'a>(&'a self, symbols: &'a Symbols) -> Program<'a> {
        Program {
            target: self.target(),
            forth: self.known_forth().ok().map(|forth| &**forth),
            dictionary: &symbols.dictionary,
        }
    }

    /// Every context, in order of id. Exactly one is running.
    pub fn contexts(&self) -> Vec<Context> {
        let symbols = self.symbols();
        let program = self.program(&symbols);
        let homes = Homes::find(program);
        let mut contexts = program.contexts(&homes);
        for context in &mut contexts {
            if context.state == State::Running {
                self.show_stray_return(program, &homes, context);
            }
        }
        contexts
    }

    pub fn running_context(&self) -> Context {
        let symbols = self.symbols();
        let program = self.program(&symbols);
        let homes = Homes::find(program);
        let mut context = program.context_with(&homes, self.target.registers().unwrap_or_default());
        self.show_stray_return(program, &homes, &mut context);
        context
    }

    /// The context that the client has selected, for as long as it exists; else the running one.
    pub fn chosen_context(&self) -> Context {
        let chosen = self.selected_context().and_then(|id| {
            let mut contexts = self.contexts().into_iter();
            contexts.find(|context| context.id == id)
        });
        chosen.unwrap_or_else(|| self.running_context())
    }

    /// Just after a bad return, no stack tells of the word that made it.
    fn show_stray_return(&self, program: Program, homes: &Homes, context: &mut Context) {
        let Some(before) = self.checks.before_bad_return(self.target.cycle()) else {
            return;
        };
        let pc = context.registers.pc;
        context.frames = program.context_with(homes, before).frames;
        context.frames.insert(0, Frame::at(pc));
        // A debugger looks for a caller's line just before its PC.
        context.frames[1].pc += 1;
    }

    /// The frames of a context by name and line, innermost first.
    pub fn backtrace(&self, context: &Context) -> Vec<Place> {
        let symbols = self.symbols();
        let outline = self.program(&symbols).outline(&context.frames);
        (outline.into_iter().map(|point| Place::of(point, &symbols))).collect()
    }
}
