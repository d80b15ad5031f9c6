//! Forthscope is a program: its interface is the command line. This library exists only so
//! that the binary and the fuzz targets can share the code, and offers nothing else.

use forthscope_machine::{chip, emulator, target};

mod board;
mod capture;
mod cli;
mod console;
mod debug;
mod firmware;
mod forth;
mod gdb;
mod image;
mod monitor;
mod quantity;
mod text;

#[doc(hidden)]
pub use cli::main;
