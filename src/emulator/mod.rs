//! The STM8 emulator. It knows neither Forth nor GDB.

pub mod peripherals;
