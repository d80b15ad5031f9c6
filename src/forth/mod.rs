//! Forth awareness, with no symbols: what is known of a Forth is learnt from scratch copies of it.

mod behaviour;
mod chain;
mod compiler;
mod dictionary;
mod disassembly;
mod eval;
mod headers;
mod kernel;
mod key_wait;
mod layout;
mod memory;
mod numbers;
mod probe;
mod reply;
mod rig;
mod see;
pub mod source;
mod tg9541;
mod token;
pub mod unwind;
mod user_words;

pub use dictionary::{Break, Dictionary, Header, Kind, Mark, Standing, Word};
pub use disassembly::{Row, instruction_row};
pub use key_wait::KeyWait;
pub use layout::Layout;
pub use memory::{VECTORS, handler};
pub use reply::Reply;
pub use see::{Listing, Place};
pub use token::{Flow, Meaning, Token};

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use forthscope_arch::vector_address;

use crate::target::{Address, Target, TargetError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Picatout's STM8 eForth, and the built-in one.
    Eforth,
    Tg9541,
}

impl Dialect {
    pub fn name(self) -> &'static str {
        match self {
            Self::Eforth => "STM8 eForth",
            Self::Tg9541 => "TG9541's STM8 eForth",
        }
    }
}

/// Why a question about Forth has no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotForth {
    #[error("this image is not a Forth: it holds no dictionary")]
    NoDictionary,
    /// There is a dictionary, but a copy of the target did not work as a Forth does.
    #[error("this image holds a Forth dictionary, but {0}")]
    Unusable(String),
    #[error("the Forth has not booted yet: let it run first")]
    NotBooted,
    #[error(transparent)]
    Target(#[from] TargetError),
}

/// All that is known of one Forth system. It never changes, and holds no state of the target.
pub struct Forth {
    pub dialect: Dialect,
    pub layout: Layout,
    pub key_wait: KeyWait,
    /// Execute traps here fire when the line being interpreted has failed, and only then.
    pub aborts: Vec<Address>,
    /// The kernel's headers, oldest first.
    names: headers::Names,
    prompt: rig::Prompt,
    /// A copy of the system without its user's words, waiting at its prompt.
    pristine: Mutex<rig::Rig>,
    compiler: OnceLock<compiler::Compiler>,
    numbers: OnceLock<numbers::Syntax>,
    flash_flag: OnceLock<Option<u16>>,
    flash_quirks: OnceLock<source::FlashQuirks>,
    kernel: OnceLock<kernel::Kernel>,
    behaviours: Mutex<behaviour::Memo>,
}

impl Forth {
    /// Refuses a target whose Forth has not yet set up its variables. A broken dictionary
    /// passes: [`Dictionary::broken`] tells of it.
    pub fn check(&self, target: &dyn Target) -> Result<(), NotForth> {
        let pc = target.registers()?.pc;
        let at_reset = pc == vector_address(0) || Some(pc) == memory::handler(target, 0);
        let unset = target.cell(self.layout.context)? == 0 && target.cell(self.layout.here)? == 0;
        if at_reset || unset {
            return Err(NotForth::NotBooted);
        }
        Ok(())
    }

    /// Whether a definition is being compiled.
    pub fn compiling(&self, target: &dyn Target) -> bool {
        target.cell(self.layout.state) == Ok(self.layout.compiling)
    }

    /// The data stack between `x` and its base, bottom first; empty if `x` is out of place.
    pub fn data_stack(&self, target: &dyn Target, x: u16) -> Vec<u16> {
        if Address::from(x) < self.layout.user_ram {
            return Vec::new();
        }
        memory::stack(target, x, self.layout.data_base)
    }

    /// X without the cells that the interpreter keeps on the data stack while it reads a line.
    /// `None` when it is not reading one.
    pub fn x_under_prompt(&self, target: &dyn Target) -> Option<u16> {
        self.prompt.x_under(target, &self.layout)
    }

    /// A fresh copy of the system at its prompt, without its user's words.
    fn rig(&self) -> Result<rig::Rig, TargetError> {
        lock(&self.pristine).fork()
    }

    fn in_kernel(&self, address: Address) -> bool {
        self.layout.kernel.contains(&address)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
