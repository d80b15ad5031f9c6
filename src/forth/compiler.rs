//! What the compiler lays down, learnt by running its words on a scratch copy.

use std::ops::Range;

use forthscope_arch::{Flow, TRAP_VECTOR};

use super::headers::Named;
use super::numbers::FloatLayout;
use super::rig::Rig;
use super::{Dialect, Forth, memory, tg9541};
use crate::target::{Address, Target};

/// No phrase is longer, strings aside.
pub const LONGEST_PHRASE: usize = 32;
const CELLS: [u16; 2] = [0x1234, 0x0005];
/// For the words that parse a name or a string.
const TEXT: &[u8] = b"q\" ";

/// The bytes of a plain `CALL`, which holds only the low 16 bits of its address.
pub(super) fn call_to(entry: Address) -> [u8; 3] {
    let [high, low] = (entry as u16).to_be_bytes();
    [0xCD, high, low]
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    Literal,
    Double,
    Float(FloatLayout),
    Text(&'static str),
    BranchIfZero,
    Branch,
    Next,
    Do,
    Loop,
    PlusLoop,
    Leave,
    Does,
    DoesEntry,
    Exit,
    /// The code laid down in place of a call of this word.
    Inlined(String),
    Variable,
    Constant,
    DoubleConstant,
    FloatConstant(FloatLayout),
}

impl Role {
    /// A name for the run-time, where it has no header.
    pub fn run_time_name(&self) -> Option<&'static str> {
        Some(match self {
            Self::Literal => "DOLIT",
            Self::Double => "DO2LIT",
            Self::Float(_) => "DOFLIT",
            Self::Text(".\"") => ".\"|",
            Self::Text("$\"") => "$\"|",
            Self::Text(_) => "ABORT\"|",
            Self::BranchIfZero => "?BRANCH",
            Self::Branch => "BRANCH",
            Self::Next => "DONEXT",
            Self::PlusLoop => "(+LOOP)",
            Self::Does => "(DOES>)",
            Self::DoesEntry => "DODOES",
            Self::Exit => "EXIT",
            Self::Variable => "DOVAR",
            Self::Constant => "DOCONST",
            Self::DoubleConstant => "DO-DCONST",
            Self::FloatConstant(_) => "DO-FCONST",
            Self::Do | Self::Loop | Self::Leave | Self::Inlined(_) => return None,
        })
    }
}

/// Code with a hole in it for an operand.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Phrase {
    pub role: Role,
    pub head: Vec<u8>,
    /// The operand's length; for a string, that of its count.
    pub operand: usize,
    pub tail: Vec<u8>,
    /// What the last instruction before the operand calls.
    pub callee: Option<Address>,
    /// That call is all the code there is, so any call of `callee` is this phrase.
    pub is_call: bool,
}

impl Phrase {
    fn starts(&self, code: &[u8]) -> bool {
        let after_operand = code.get(self.head.len() + self.operand..);
        code.starts_with(&self.head)
            && after_operand.is_some_and(|rest| rest.starts_with(&self.tail))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Compiler {
    /// Longest first.
    pub phrases: Vec<Phrase>,
    /// A variable's cell comes before its header. When such a word moves to flash, its first
    /// copy stays in RAM behind the cell.
    pub data_comes_first: bool,
}

impl Compiler {
    /// The phrase that this code starts with, if it is more than one call.
    pub fn sequence(&self, code: &[u8]) -> Option<&Phrase> {
        let first = code.first();
        let mut phrases = self.phrases.iter();
        phrases
            .find(|phrase| !phrase.is_call && phrase.head.first() == first && phrase.starts(code))
    }

    pub fn run_time(&self, callee: Address) -> Option<&Phrase> {
        let mut phrases = self.phrases.iter();
        phrases.find(|phrase| phrase.is_call && phrase.callee == Some(callee))
    }
}

/// What an instruction calls, if that is written in the code or the vector table.
pub fn callee(target: &dyn Target, flow: Flow) -> Option<Address> {
    match flow {
        Flow::Call(callee) => callee,
        Flow::Trap => memory::handler(target, TRAP_VECTOR),
        _ => None,
    }
}

impl Forth {
    pub(super) fn compiler(&self) -> &Compiler {
        self.compiler
            .get_or_init(|| Lesson::start(self).map(Lesson::run).unwrap_or_default())
    }
}

/// A copy in the middle of a line, whose compiling words are called one at a time.
pub struct Lesson<'a> {
    forth: &'a Forth,
    fresh: Rig,
    rig: Rig,
    learnt: Compiler,
}

impl<'a> Lesson<'a> {
    fn start(forth: &'a Forth) -> Option<Self> {
        let layout = &forth.layout;
        let mut rig = forth.rig().ok()?;
        // A line of blanks sets the length of the input without a search of the dictionary.
        forth
            .prompt
            .enter_line(&mut rig, &[b' '; TEXT.len()], layout.line_end)?;
        rig.run_to_key()?;
        rig.write(layout.tib.start, TEXT)?;
        // With no words to search, defining one is quick.
        rig.store(layout.context, 0)?;
        rig.call(forth.names.newest("]")?)?;
        Some(Self {
            forth,
            fresh: rig.fork().ok()?,
            rig,
            learnt: Compiler::default(),
        })
    }

    fn run(mut self) -> Compiler {
        let double = [0x00, 0x05, 0x12, 0x34];
        self.operand("LITERAL", &CELLS[..1], &double[2..], Role::Literal);
        self.operand("2LITERAL", &CELLS, &double, Role::Double);
        self.float("FLITERAL", Self::compile, Role::Float);
        for word in [".\"", "$\"", "ABORT\""] {
            self.operand(word, &[], b"\x01q", Role::Text(word));
        }
        self.backward("BEGIN", "UNTIL", Role::BranchIfZero);
        self.backward("BEGIN", "AGAIN", Role::Branch);
        self.backward("FOR", "NEXT", Role::Next);
        self.call_of("EXIT", Role::Exit);
        if self.forth.dialect == Dialect::Tg9541 {
            tg9541::learn_phrases(&mut self);
        } else {
            self.inlined();
        }
        self.data();
        let length = |phrase: &Phrase| std::cmp::Reverse(phrase.head.len() + phrase.tail.len());
        self.learnt.phrases.sort_by_key(length);
        self.learnt
    }

    fn here(&self) -> Option<Address> {
        self.rig.cell(self.forth.layout.here).map(Address::from)
    }

    /// Runs a word, and gives the memory that it filled.
    fn fill(&mut self, entry: Address, arguments: &[u16]) -> Option<Range<Address>> {
        let start = self.here()?;
        self.rig.store(self.forth.layout.to_in, 0)?;
        self.rig.push(arguments)?;
        if self.rig.call(entry).is_none() {
            self.rig = self.fresh.fork().ok()?;
            return None;
        }
        Some(start..self.here()?)
    }

    /// Runs a compiling word, and gives the code that it laid down.
    pub fn compile(&mut self, word: &str, arguments: &[u16]) -> Option<Range<Address>> {
        self.fill(self.forth.names.newest(word)?, arguments)
    }

    /// Runs a defining word, and gives the code of the word that it made.
    fn define(&mut self, word: &str, arguments: &[u16]) -> Option<Range<Address>> {
        self.rig.store(self.forth.layout.context, 0)?;
        let filled = self.compile(word, arguments)?;
        let name = self.rig.cell(self.forth.layout.context)?;
        Some(Named::read(self.rig.view(), name.into())?.entry()..filled.end)
    }

    /// Records some code as a phrase, whose hole is where it last has these bytes.
    pub fn learn(&mut self, code: Range<Address>, operand: &[u8], role: Role) -> Option<()> {
        let target = self.rig.view();
        let bytes = memory::span(target, code.clone());
        let hole = match operand {
            [] => bytes.len(),
            _ => bytes
                .windows(operand.len())
                .rposition(|bytes| bytes == operand)?,
        };
        if hole == 0 || bytes.len() > LONGEST_PHRASE {
            return None;
        }
        let (head, tail) = (&bytes[..hole], &bytes[hole + operand.len()..]);
        let hole = code.start + hole as Address;
        let next = |last: &forthscope_arch::Instruction| memory::instruction(target, last.end());
        let last = std::iter::successors(memory::instruction(target, code.start), next)
            .take_while(|instruction| instruction.end() <= hole)
            .last();
        let callee = last
            .filter(|last| last.end() == hole)
            .and_then(|last| callee(target, last.flow()));
        let phrase = Phrase {
            operand: if matches!(role, Role::Text(_)) {
                1
            } else {
                operand.len()
            },
            role,
            head: head.to_vec(),
            tail: tail.to_vec(),
            callee,
            is_call: callee.is_some() && tail.is_empty() && last?.address == code.start,
        };
        if self
            .learnt
            .phrases
            .iter()
            .all(|known| known.head != phrase.head || known.tail != phrase.tail)
        {
            self.learnt.phrases.push(phrase);
        }
        Some(())
    }

    fn operand(&mut self, word: &str, arguments: &[u16], operand: &[u8], role: Role) -> Option<()> {
        let code = self.compile(word, arguments)?;
        self.learn(code, operand, role)
    }

    fn float(
        &mut self,
        word: &str,
        run: fn(&mut Self, &str, &[u16]) -> Option<Range<Address>>,
        role: fn(FloatLayout) -> Role,
    ) -> Option<()> {
        let code = run(self, word, &CELLS)?;
        FloatLayout::SAMPLES
            .into_iter()
            .find_map(|(layout, operand)| self.learn(code.clone(), operand, role(layout)))
    }

    fn backward(&mut self, opening: &str, closing: &str, role: Role) -> Option<()> {
        let start = self.compile(opening, &[])?.end;
        let code = self.compile(closing, &[])?;
        // A bare jump needs no phrase.
        if memory::instruction(self.rig.view(), code.start)?.flow() == Flow::Jump(Some(start)) {
            return None;
        }
        self.learn(code, &(start as u16).to_be_bytes(), role)
    }

    /// For a word that is compiled as a plain call, but does not return as one.
    pub fn call_of(&mut self, word: &str, role: Role) -> Option<()> {
        let entry = self.forth.names.newest(word)?;
        let is_word = |named: &&Named| named.entry() == entry;
        if self.forth.names.0.iter().find(is_word)?.header.immediate {
            return None;
        }
        let code = self.compile("CALL,", &[entry as u16]);
        let code = code.or_else(|| self.lay_call(entry))?;
        self.learn(code, &[], role)
    }

    /// For a system with no `CALL,`, as Picatout's first were.
    fn lay_call(&mut self, entry: Address) -> Option<Range<Address>> {
        let start = self.here()?;
        self.rig.write(start, &call_to(entry))?;
        Some(start..start + 3)
    }

    /// Finds the words for which `CALL,` lays down something other than a call.
    fn inlined(&mut self) -> Option<()> {
        let compile = self.forth.names.newest("CALL,")?;
        for named in self
            .forth
            .names
            .0
            .iter()
            .filter(|named| !named.header.immediate)
        {
            let code = self.fill(compile, &[named.entry() as u16])?;
            if memory::instruction(self.rig.view(), code.start)?.flow()
                != Flow::Call(Some(named.entry()))
            {
                self.learn(code.clone(), &[], Role::Inlined(named.text()));
            }
            self.rig.store(self.forth.layout.here, code.start as u16)?;
        }
        Some(())
    }

    fn data(&mut self) -> Option<()> {
        self.rig.call(self.forth.names.newest("[")?)?;
        if let Some(code) = self.define("VARIABLE", &[]) {
            // The cell after the call is the variable's address, or the variable itself.
            let call = memory::instruction(self.rig.view(), code.start)?;
            let cell = self.rig.cell(call.end())?;
            self.learnt.data_comes_first =
                (self.forth.layout.user_ram..code.start).contains(&cell.into());
            let operand = if cell == 0 {
                &[][..]
            } else {
                &cell.to_be_bytes()
            };
            self.learn(
                code.start..call.end() + operand.len() as Address,
                operand,
                Role::Variable,
            );
        }
        if let Some(code) = self.define("CONSTANT", &CELLS[..1]) {
            self.learn(code, &CELLS[0].to_be_bytes(), Role::Constant);
        }
        for word in ["2CONSTANT", "DCONST"] {
            if let Some(code) = self.define(word, &CELLS) {
                self.learn(code, FloatLayout::SAMPLES[0].1, Role::DoubleConstant);
            }
        }
        self.float("FCONST", Self::define, Role::FloatConstant)
    }
}
