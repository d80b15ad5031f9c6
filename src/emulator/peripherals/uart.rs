//! A UART, a frame at a time. Its bits do not appear on the pins.

use super::NEVER;
use super::clock::Tick;
use super::wire::Wire;

const SR: u8 = 0;
pub const DR: u8 = 1;
const BRR1: u8 = 2;
const BRR2: u8 = 3;
const CR1: u8 = 4;
const CR2: u8 = 5;
const CR3: u8 = 6;
const CR5: u8 = 8;

const OR: u8 = 0x08;
const IDLE: u8 = 0x10;
const RXNE: u8 = 0x20;
const TC: u8 = 0x40;
const TXE: u8 = 0x80;

const NINE_BITS: u8 = 0x10;
const UARTD: u8 = 0x20;
const SBK: u8 = 0x01;
const REN: u8 = 0x04;
const TEN: u8 = 0x08;
const RIEN: u8 = 0x20;
const HDSEL: u8 = 0x08;

/// The least divisor that the baud rate generator takes; a smaller one counts as this.
const LEAST_DIVISOR: u16 = 16;

#[derive(Clone, Debug, Hash)]
pub struct Uart {
    /// DR holds the byte received.
    registers: [u8; 9],
    divisor: u16,
    /// The flags that a read of SR has shown, which the next access to DR clears.
    seen: u8,
    /// The byte that waits in DR while TXE is clear.
    waiting: u8,
    /// The byte on its way out; none during a break.
    shifting: Option<u8>,
    sent_at: Tick,
    received_at: Tick,
    idle_at: Tick,
}

impl Default for Uart {
    fn default() -> Self {
        Self {
            registers: [TXE | TC, 0, 0, 0, 0, 0, 0, 0, 0],
            divisor: 0,
            seen: 0,
            waiting: 0,
            shifting: None,
            sent_at: NEVER,
            received_at: NEVER,
            idle_at: NEVER,
        }
    }
}

impl Uart {
    pub fn peek(&self, register: u8) -> u8 {
        self.registers[usize::from(register)]
    }

    fn at(&mut self, register: u8) -> &mut u8 {
        &mut self.registers[usize::from(register)]
    }

    fn has(&self, register: u8, bits: u8) -> bool {
        self.peek(register) & bits != 0
    }

    /// Whether any of these halves, the transmitter and the receiver, is on.
    fn runs(&self, halves: u8) -> bool {
        self.has(CR2, halves) && !self.has(CR1, UARTD)
    }

    pub fn is_enabled(&self) -> bool {
        self.runs(TEN | REN) || self.sent_at != NEVER
    }

    /// Whether the transmitter has a byte.
    pub fn is_sending(&self) -> bool {
        self.shifting.is_some() || self.runs(TEN) && !self.has(SR, TXE)
    }

    /// Whether only a write can make it do anything.
    pub fn is_dormant(&self) -> bool {
        self.peek(CR2) == 0 && self.deadline() == NEVER
    }

    /// Whether a byte is on its way out, or has come in and is not yet read.
    pub fn is_busy(&self) -> bool {
        self.sent_at != NEVER || self.has(SR, RXNE) && self.runs(REN)
    }

    fn frame(&self) -> Tick {
        let stop_half_bits = [2, 2, 4, 3][usize::from(self.peek(CR3) >> 4 & 3)];
        let half_bits = 2 * (9 + u64::from(self.has(CR1, NINE_BITS))) + stop_half_bits;
        u64::from(self.divisor.max(LEAST_DIVISOR)) * half_bits / 2
    }

    pub fn deadline(&self) -> Tick {
        self.sent_at.min(self.received_at).min(self.idle_at)
    }

    /// Bit 0 for the transmitter's interrupt, bit 1 for the receiver's.
    pub fn requests(&self) -> u32 {
        // The enable bits of CR2 lie where their flags do in SR.
        let raised = self.peek(SR) & self.peek(CR2);
        let overrun = self.has(SR, OR) && self.has(CR2, RIEN);
        u32::from(raised & (TXE | TC) != 0) | u32::from(raised & (RXNE | IDLE) != 0 || overrun) << 1
    }

    /// Ends the frames that are due and starts those that can start. Only the console has a wire.
    pub fn advance(&mut self, tick: Tick, mut wire: Option<&mut Wire>) {
        loop {
            let now = self.deadline().min(tick);
            if self.sent_at <= now {
                self.finish_sending(wire.as_deref_mut());
            }
            if self.received_at <= now {
                self.received_at = NEVER;
                if let Some(byte) = wire.as_mut().and_then(|wire| wire.incoming.pop_front()) {
                    self.receive(byte, now);
                }
            }
            if self.idle_at <= now {
                self.idle_at = NEVER;
                *self.at(SR) |= if self.received_at == NEVER { IDLE } else { 0 };
            }
            self.start_sending(now);
            // The far end holds a byte back while it could not be heard.
            let line_taken = self.has(CR5, HDSEL) && self.sent_at != NEVER;
            let offered = wire.as_ref().is_some_and(|wire| !wire.incoming.is_empty());
            if !offered || !self.runs(REN) || line_taken {
                self.received_at = NEVER;
            } else if self.received_at == NEVER {
                self.received_at = now + self.frame();
                self.idle_at = NEVER;
            }
            if now == tick {
                return;
            }
        }
    }

    fn start_sending(&mut self, now: Tick) {
        if self.sent_at != NEVER || !self.runs(TEN) {
            return;
        }
        if !self.has(CR2, SBK) {
            if self.has(SR, TXE) {
                return;
            }
            self.shifting = Some(self.waiting);
            *self.at(SR) |= TXE;
        }
        self.sent_at = now + self.frame();
    }

    fn finish_sending(&mut self, wire: Option<&mut Wire>) {
        let end = std::mem::replace(&mut self.sent_at, NEVER);
        match self.shifting.take() {
            Some(byte) => {
                if let Some(wire) = wire {
                    wire.outgoing.push(byte);
                }
                if self.has(CR5, HDSEL) && self.runs(REN) {
                    self.receive(byte, end);
                }
            }
            None => *self.at(CR2) &= !SBK,
        }
        if self.has(SR, TXE) {
            *self.at(SR) |= TC;
        }
    }

    fn receive(&mut self, byte: u8, now: Tick) {
        if self.has(SR, RXNE) {
            *self.at(SR) |= OR;
        } else {
            *self.at(DR) = byte;
            *self.at(SR) |= RXNE;
        }
        self.idle_at = now + self.frame();
    }

    /// Delivers at once what the transmitter holds, which a halt or a reset would cut off.
    pub fn flush(&mut self, tick: Tick, wire: &mut Wire) {
        while self.sent_at != NEVER {
            self.sent_at = tick;
            self.finish_sending(Some(wire));
            self.start_sending(tick);
        }
    }

    /// The side effect of a read; says whether there was one.
    pub fn note_read(&mut self, register: u8) -> bool {
        let before = (self.peek(SR), self.seen);
        match register {
            SR => self.seen = self.peek(SR) & (TC | IDLE | OR),
            DR => self.clear_flags(RXNE | self.seen & (IDLE | OR)),
            _ => {}
        }
        before != (self.peek(SR), self.seen)
    }

    fn clear_flags(&mut self, flags: u8) {
        *self.at(SR) &= !flags;
        self.seen &= !flags;
    }

    /// `advance` must follow.
    pub fn write(&mut self, register: u8, value: u8) {
        match register {
            SR => self.clear_flags(!value & (TC | RXNE)),
            DR => {
                self.waiting = value;
                self.clear_flags(TXE | self.seen & TC);
            }
            BRR1 => {
                let outer = u16::from(self.peek(BRR2));
                self.divisor = (outer & 0xF0) << 8 | u16::from(value) << 4 | outer & 0x0F;
                *self.at(BRR1) = value;
            }
            CR2 => {
                // A transmitter starts empty.
                if value & TEN != 0 && !self.has(CR2, TEN) {
                    *self.at(SR) |= TXE;
                }
                *self.at(CR2) = value;
            }
            _ => *self.at(register) = value,
        }
    }
}
