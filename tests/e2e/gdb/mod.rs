//! What a user sees in GDB.

mod data;
pub mod dialogue;
mod machine;
mod protocol;
mod reverse;
mod source;
mod symbols;
pub mod wire;

const APP: &[(&str, &str)] = &[("app.fs", include_str!("app.fs"))];
