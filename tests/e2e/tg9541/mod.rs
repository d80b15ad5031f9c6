//! TG9541's STM8 eForth, from the checkout that `FORTHSCOPE_STM8EF` names, built by hand.

mod debugging;
mod see;

use std::path::PathBuf;

use crate::awareness::System;
use crate::support::{public, skipped};

/// A board's build, if it is there.
fn board(name: &str) -> Option<System> {
    let image = public("FORTHSCOPE_STM8EF", &format!("out/{name}/{name}.ihx"))?;
    let chip = match name {
        "STM8S105K4" | "XH-M194" => "stm8s105k4",
        "STM8S207RB" => "stm8s208rb",
        _ => "stm8s103f3",
    };
    present(image).map(|image| System::new(image.display().to_string(), chip))
}

fn present(path: PathBuf) -> Option<PathBuf> {
    if !path.exists() {
        skipped(&format!("{}, which has not been built", path.display()));
        return None;
    }
    Some(path)
}

fn main_boards() -> Vec<System> {
    ["STM8S103F3", "MINDEV", "W1209"]
        .into_iter()
        .filter_map(board)
        .collect()
}

/// Words of the same effect as the library's, so that the tests need none of its files.
const TOOLS: &str = ": ALIAS : $CC C, , POSTPONE [ OVERT ;\n: :NVM NVM HERE ] ;\n\
                     : ;RAM POSTPONE [ $81 C, RAM ; IMMEDIATE\n";
