//! What goes wrong in Picatout's builds when they move a word to flash.

use crate::forth::{Forth, Word};
use crate::target::{Address, Target};

#[derive(Clone, Copy, Debug, Default)]
pub struct FlashQuirks {
    /// The move overwrites the rest of the input line.
    loses_line: bool,
    /// A variable keeps the RAM in which its header and code were compiled.
    keeps_header: bool,
}

impl Forth {
    /// Whether a definition, as the target is or after `TO-FLASH`, would cost the rest of its line.
    pub(super) fn loses_line(&self, target: &dyn Target, after_to_flash: bool) -> bool {
        let is_set = |flag| target.cell(flag).is_ok_and(|value| value != 0);
        (after_to_flash || self.flash_flag().is_some_and(is_set)) && self.flash_quirks().loses_line
    }

    /// How many bytes of a variable's data its author did not ask for.
    pub fn padding(&self, word: &Word) -> u32 {
        let moved = !word.kernel && !word.in_ram && word.header.is_some();
        match moved && self.flash_quirks().keeps_header {
            true => word.code.end - word.start(),
            false => 0,
        }
    }

    fn flash_flag(&self) -> Option<Address> {
        let ask = || self.rig().ok()?.ask(self.names.oldest("TFLASH")?);
        self.flash_flag.get_or_init(ask).map(Address::from)
    }

    fn flash_quirks(&self) -> FlashQuirks {
        let learn = || {
            self.names.oldest("TO-FLASH")?;
            let mut rig = self.rig().ok()?;
            self.evaluate(&mut rig, "TO-FLASH VARIABLE Q")?;
            let taken = self.layout.ram_top(rig.view()) - self.layout.user_ram;
            Some(FlashQuirks {
                keeps_header: taken > 2,
                loses_line: self.evaluate(&mut rig, ": R ; 5")?.stack != [5],
            })
        };
        *(self.flash_quirks).get_or_init(|| learn().unwrap_or_default())
    }
}
