//! Forthscope is a program: its interface is the command line. This library exists only so
//! that the binary and the fuzz targets can share the code, and offers nothing else.

mod board;
mod capture;
mod chip;
mod cli;
mod console;
mod debug;
mod emulator;
mod firmware;
mod forth;
#[cfg(all(unix, any(test, fuzzing)))]
pub mod fuzz;
mod gdb;
mod image;
mod monitor;
mod quantity;
mod target;
mod text;

#[doc(hidden)]
pub use cli::main;
