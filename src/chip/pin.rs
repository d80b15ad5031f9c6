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

    /// For descriptions, where a bad name stops the build.
    pub(super) const fn named(name: &str) -> Pin {
        Self::parse(name.as_bytes()).expect("a pin's name")
    }

    const fn parse(name: &[u8]) -> Option<Pin> {
        match *name {
            [b'P', port @ b'A'..=b'I', bit @ b'0'..=b'7'] => Some(Pin {
                port: port - b'A',
                bit: bit - b'0',
            }),
            _ => None,
        }
    }

    /// A set of pins, from a byte for each port.
    pub fn set(ports: [u8; Self::PORTS]) -> u128 {
        ports
            .iter()
            .rfold(0, |set, &port| set << 8 | u128::from(port))
    }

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
        Self::parse(name.to_ascii_uppercase().as_bytes()).ok_or_else(|| BadPin(name.to_owned()))
    }
}

/// Where a timer's channel comes out.
#[derive(Clone, Copy, Debug)]
pub struct TimerPin {
    /// Both count from 1, as in `TIM2_CH1`.
    pub timer: u8,
    pub channel: u8,
    /// The channel's inverted output, `CH1N`.
    pub complementary: bool,
    pub pin: Pin,
    /// The remapping bits of the option bytes that must be set, and those that must be clear.
    needs: u8,
    shuns: u8,
}

impl TimerPin {
    pub(super) const fn new(timer: u8, channel: u8, pin: &str) -> Self {
        Self {
            timer,
            channel,
            complementary: false,
            pin: Pin::named(pin),
            needs: 0,
            shuns: 0,
        }
    }

    pub(super) const fn inverted(mut self) -> Self {
        self.complementary = true;
        self
    }

    pub(super) const fn with_afr(mut self, bit: u8) -> Self {
        self.needs |= 1 << bit;
        self
    }

    pub(super) const fn without_afr(mut self, bit: u8) -> Self {
        self.shuns |= 1 << bit;
        self
    }

    /// Whether it holds with this remapping option byte.
    pub fn is_routed(&self, remapping: u8) -> bool {
        remapping & (self.needs | self.shuns) == self.needs
    }
}

impl fmt::Display for TimerPin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = if self.complementary { "N" } else { "" };
        write!(f, "TIM{}_CH{}{suffix}", self.timer, self.channel)
    }
}
