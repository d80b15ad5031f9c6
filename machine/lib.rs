#[path = "../src/chip/mod.rs"]
pub mod chip;
#[path = "../src/emulator/mod.rs"]
pub mod emulator;
#[path = "../src/target/mod.rs"]
pub mod target;
