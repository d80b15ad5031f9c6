//! The STM8 emulator. It knows neither Forth nor GDB.

mod bus;
mod calls;
mod code;
mod cpu;
mod fast;
mod idioms;
mod lone_cpu;
mod machine;
mod marks;
mod memory;
pub mod peripherals;
mod run;
mod spin;
mod workspace;

pub use lone_cpu::{Executed, Surroundings, execute_one};
pub use machine::Machine;

#[cfg(test)]
mod tests;
