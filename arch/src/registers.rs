//! The CPU's registers.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Registers {
    /// 24 bits wide.
    pub pc: u32,
    pub a: u8,
    pub x: u16,
    pub y: u16,
    /// Points at the first free byte below the stack's top.
    pub sp: u16,
    pub cc: u8,
}
