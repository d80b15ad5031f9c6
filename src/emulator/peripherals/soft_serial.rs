//! A console on one port pin, for firmware that makes its own half-duplex serial line with an
//! external interrupt and TIM4, as boards such as the W1209 must.

use super::NEVER;
use super::wire::Wire;
use crate::chip::Pin;

const BAUD_RATES: [u64; 6] = [2400, 4800, 9600, 19200, 38400, 57600];
/// A start bit, eight bits of data and a stop bit.
const FRAME_BITS: u8 = 10;

/// Its times are in nanoseconds.
#[derive(Clone, Debug, Hash)]
pub struct SoftSerial {
    pub pin: Pin,
    bit_time: u64,
    state: State,
    deadline: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum State {
    Idle,
    /// This bit of the first incoming byte is on the line.
    Driving {
        bit: u8,
    },
    /// This bit from the chip is sampled next.
    Sampling {
        bit: u8,
        byte: u8,
    },
}

impl SoftSerial {
    /// Takes a pin for a serial line if the timer beats within 3% of a usual baud rate.
    pub fn detect(pin: Pin, timer_hertz: u64) -> Option<Self> {
        let baud = BAUD_RATES
            .into_iter()
            .find(|baud| baud.abs_diff(timer_hertz) * 100 <= baud * 3)?;
        Some(Self {
            pin,
            bit_time: 1_000_000_000 / baud,
            state: State::Idle,
            deadline: NEVER,
        })
    }

    pub fn deadline(&self) -> u64 {
        self.deadline
    }

    pub fn is_busy(&self) -> bool {
        self.state != State::Idle
    }

    /// The level that the far end puts on the line.
    pub fn level(&self, wire: &Wire) -> bool {
        match (self.state, wire.incoming.front()) {
            (State::Driving { bit }, Some(&byte)) => (0x200 | u16::from(byte) << 1) >> bit & 1 != 0,
            _ => true,
        }
    }

    /// `sent_low` is that the chip pulls the line low; `listening`, that it awaits a start bit.
    pub fn advance(&mut self, now: u64, sent_low: bool, listening: bool, wire: &mut Wire) {
        if self.deadline <= now {
            self.deadline += self.bit_time;
            self.state = match self.state {
                State::Driving { bit } if bit + 1 < FRAME_BITS => State::Driving { bit: bit + 1 },
                State::Driving { .. } => {
                    wire.incoming.pop_front();
                    State::Idle
                }
                State::Sampling { bit: 0, .. } if !sent_low => State::Idle,
                State::Sampling { bit, byte } if bit + 1 < FRAME_BITS => State::Sampling {
                    bit: bit + 1,
                    byte: byte >> 1 | u8::from(!sent_low) << 7,
                },
                State::Sampling { byte, .. } => {
                    if !sent_low {
                        wire.outgoing.push(byte);
                    }
                    State::Idle
                }
                State::Idle => State::Idle,
            };
        }
        if self.state == State::Idle {
            (self.state, self.deadline) = if sent_low {
                (State::Sampling { bit: 0, byte: 0 }, now + self.bit_time / 2)
            } else if listening && !wire.incoming.is_empty() {
                (State::Driving { bit: 0 }, now + self.bit_time)
            } else {
                (State::Idle, NEVER)
            };
        }
    }
}
