//! Uploading source: its directives, its errors, and the symbols that GDB gets from it.

mod directives;
mod errors;
mod library;
mod symbols;

use std::path::Path;

use crate::support::gdb::debug;
use crate::support::{Outcome, assert_in_order, forthscope_in, picatout_images, public};

/// An image of a Forth, and its chip.
pub struct Forth {
    image: String,
    chip: &'static str,
    /// The line after which definitions go to flash.
    to_flash: &'static str,
}

/// The built-in Forth, and the public ones that are at hand.
pub fn forths() -> Vec<Forth> {
    let eforths = [("builtin".into(), "stm8s208rb")]
        .into_iter()
        .chain(picatout_images());
    let eforths = eforths.map(|(image, chip)| Forth {
        image,
        chip,
        to_flash: "TO-FLASH",
    });
    eforths.chain(Forth::tg9541()).collect()
}

impl Forth {
    fn tg9541() -> Option<Self> {
        let image = public("FORTHSCOPE_STM8EF", "out/STM8S103F3/STM8S103F3.ihx")?;
        Some(Self {
            image: image.display().to_string(),
            chip: "stm8s103f3",
            to_flash: "NVM",
        })
    }

    pub fn is_builtin(&self) -> bool {
        self.image == "builtin"
    }

    pub fn run(&self, folder: &Path, args: &[&str]) -> Outcome {
        // Shown if the test fails.
        println!("{} {args:?}", self.image);
        let run = ["run", &self.image, "--chip", self.chip];
        forthscope_in(folder, &[&run, args].concat(), "")
    }

    fn debug(&self, folder: &Path, args: &[&str], commands: &[&str]) -> String {
        println!("{} {args:?}", self.image);
        debug(
            folder,
            &[&[&self.image, "--chip", self.chip], args].concat(),
            commands,
        )
    }
}
