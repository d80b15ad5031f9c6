//! The STM8 as an instruction set: table, decoder, disassembler, registers. No I/O.

pub mod gdb;
mod registers;

pub use registers::Registers;
