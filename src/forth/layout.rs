//! Where a Forth keeps things.

use std::ops::Range;

use crate::target::Address;

/// Fields named after a Forth variable hold the address of its cell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    /// X when the console's data stack is empty. It grows down towards `HERE`.
    pub data_base: u16,
    /// SP when the return stack is empty.
    pub return_base: u16,
    /// The lowest byte that the return stack can use without overwriting something else.
    pub return_limit: u16,
    /// Holds the name address of the newest word that can be found.
    pub context: Address,
    /// Holds the name address of the newest header, which may still be hidden.
    pub last: Option<Address>,
    /// Holds what `HERE` gives: where the compiler lays down code.
    pub here: Address,
    /// `>IN`: holds how many characters of the line have been consumed.
    pub to_in: Address,
    /// The input line.
    pub tib: Range<Address>,
    /// The most characters that a typed line may have.
    pub line_length: usize,
    pub base: Address,
    /// `'EVAL` or `STATE`: holds `interpreting` outside a definition.
    pub state: Address,
    pub interpreting: u16,
    /// Where the first word compiled into RAM begins.
    pub user_ram: Address,
    /// The flash that the system itself occupies; the user's flash words lie above it.
    pub kernel: Range<Address>,
}

/// How to tell that the target waits for a key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeyWait {
    /// `KEY` has looked for a key and found none. A lone `?KEY` never comes here. A key may
    /// have arrived since it looked: see [`KeyWait::pending`] and `Target::console_busy`.
    pub addresses: Vec<Address>,
}

impl KeyWait {
    /// Whether a key has been received, in the UART or in RAM, that `KEY` has yet to take.
    pub fn pending(&self, _target: &dyn crate::target::Target) -> bool {
        todo!()
    }
}
