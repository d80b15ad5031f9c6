//! The STM8 emulator. It knows neither Forth nor GDB.

mod bus;
mod calls;
mod cpu;
mod fingerprint;
mod machine;
mod marks;
mod memory;
pub mod peripherals;
mod run;

pub use machine::Machine;
