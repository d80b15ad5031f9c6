//! The option bytes, as the chip reads them at a reset.

#[derive(Clone, Copy, Debug, Hash)]
pub struct Options {
    /// The size of the write-protected boot code, as `UBC` gives it.
    pub boot_code: u8,
    /// `AFR`, which moves functions between pins.
    pub remapping: u8,
    pub lsi_allowed: bool,
    pub hardware_iwdg: bool,
    pub hardware_wwdg: bool,
    pub reset_on_halt: bool,
}

impl Options {
    pub fn new(bytes: &[u8]) -> Self {
        // A byte counts only if its complement follows it.
        let option = |number: usize| match bytes.get(2 * number - 1..=2 * number) {
            Some(&[value, complement]) if value == !complement => value,
            _ => 0,
        };
        let watchdogs = option(3);
        Self {
            boot_code: option(1),
            remapping: option(2),
            lsi_allowed: watchdogs & 0x08 != 0,
            hardware_iwdg: watchdogs & 0x04 != 0,
            hardware_wwdg: watchdogs & 0x02 != 0,
            reset_on_halt: watchdogs & 0x01 != 0,
        }
    }
}
