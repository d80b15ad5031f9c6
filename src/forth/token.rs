//! Threaded code, one token at a time.

use super::{Forth, Word};
use crate::target::{Address, Target};

/// An instruction with its inline operands, or a few instructions that one word laid down.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    pub address: Address,
    pub length: u32,
    pub meaning: Meaning,
    pub flow: Flow,
    /// The routine that it calls (or traps to, or jumps to as a tail call).
    pub callee: Option<Address>,
    /// The callee takes inline operands or branches, so it does not come back to the address
    /// that the call pushed. A step must carry through it, to one of [`Token::successors`].
    pub inline: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A call of `callee`, or a jump to it in place of a call and a return. If `inline`, the
    /// rest of the token is operands.
    Call,
    Literal(u16),
    Double(u32),
    /// As one would type it.
    Float(String),
    /// `word` is `."`, `$"` or `ABORT"`.
    Text {
        word: &'static str,
        text: Vec<u8>,
    },
    /// What `IF`, `WHILE` and `UNTIL` lay down.
    BranchIfZero,
    /// What `ELSE`, `AGAIN`, `REPEAT` and `AFT` lay down.
    Branch,
    /// The end of a `FOR` loop, whose counter is one cell on the return stack.
    Next,
    /// The start of a `DO` loop, which keeps three cells on the return stack.
    Do,
    Loop,
    PlusLoop,
    Exit,
    /// The whole body of a variable, constant or created word.
    Data,
    /// Machine code that the compiler lays down for this word, as for `DROP`.
    Inlined(String),
    /// Any other instruction.
    Machine,
}

/// Where control goes when the token is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Next,
    Jump(Address),
    /// There, or to the next token.
    Branch(Address),
    /// Back to the word's caller.
    Return,
    /// It cannot be told from the code.
    Unknown,
}

impl Token {
    pub fn end(&self) -> Address {
        self.address + self.length
    }

    /// Empty for a return, and where it cannot be told.
    pub fn successors(&self) -> Vec<Address> {
        match self.flow {
            Flow::Next => vec![self.end()],
            Flow::Jump(to) => vec![to],
            Flow::Branch(to) => vec![self.end(), to],
            Flow::Return | Flow::Unknown => Vec::new(),
        }
    }
}

impl Forth {
    /// `None` where there is no memory or no instruction.
    pub fn token_at(&self, _target: &dyn Target, _address: Address) -> Option<Token> {
        todo!()
    }

    /// A word's tokens in address order, without any data that follows its last.
    pub fn tokens(&self, _target: &dyn Target, _word: &Word) -> Vec<Token> {
        todo!()
    }

    /// Whether a call of this routine is [`Token::inline`].
    pub fn takes_operands(&self, _target: &dyn Target, _callee: Address) -> bool {
        todo!()
    }
}
