//! What a C compiler says about its image.

use std::ops::Range;
use std::path::PathBuf;

use crate::target::Address;

#[derive(Clone, Debug, Default)]
pub struct DebugInfo {
    pub functions: Vec<CFunction>,
    pub lines: Vec<CLine>,
    pub globals: Vec<CGlobal>,
    pub files: Vec<CFile>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CFunction {
    pub name: String,
    pub range: Range<Address>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CLine {
    pub address: Address,
    /// An index into [`DebugInfo::files`].
    pub file: usize,
    pub line: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CGlobal {
    pub name: String,
    pub address: Address,
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CFile {
    pub name: String,
    /// Where it was found on this host.
    pub path: Option<PathBuf>,
}

/// The type of a value in the target's memory. All are big-endian; sizes are in bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Signed(u8),
    Unsigned(u8),
    /// IEEE 754 single precision.
    Float,
    /// Two bytes.
    Pointer(Box<Type>),
    Array(Box<Type>, u32),
}

impl Type {
    pub const CELL: Self = Self::Signed(2);
    pub const DOUBLE: Self = Self::Signed(4);

    pub fn size(&self) -> u32 {
        match self {
            Self::Signed(size) | Self::Unsigned(size) => u32::from(*size),
            Self::Float => 4,
            Self::Pointer(_) => 2,
            Self::Array(element, count) => element.size().saturating_mul(*count),
        }
    }
}
