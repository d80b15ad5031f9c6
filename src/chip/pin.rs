//! Port pins and their names.

use std::fmt;
use std::str::FromStr;

/// A port pin: `PC5` is port 2, bit 5.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pin {
    pub port: u8,
    pub bit: u8,
}

impl Pin {
    /// Ports A to I.
    pub const PORTS: usize = 9;

    /// Its bit in a set of pins.
    pub fn mask(self) -> u128 {
        let index = u32::from(self.port) * 8 + u32::from(self.bit);
        1u128.checked_shl(index).unwrap_or(0)
    }

    /// The members of a set of pins, from `PA0` up.
    pub fn each(set: u128) -> impl Iterator<Item = Pin> {
        let pins = (0..Self::PORTS as u8).flat_map(|port| (0..8).map(move |bit| Pin { port, bit }));
        pins.filter(move |pin| set & pin.mask() != 0)
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let port = char::from(b'A'.wrapping_add(self.port));
        write!(f, "P{port}{}", self.bit)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not the name of a pin, such as PC5")]
pub struct BadPin(String);

impl FromStr for Pin {
    type Err = BadPin;

    fn from_str(name: &str) -> Result<Self, BadPin> {
        match *name.to_ascii_uppercase().as_bytes() {
            [b'P', port @ b'A'..=b'I', bit @ b'0'..=b'7'] => Ok(Pin {
                port: port - b'A',
                bit: bit - b'0',
            }),
            _ => Err(BadPin(name.to_owned())),
        }
    }
}
