//! ADC1, and ADC2, which is ADC1 without buffers, scanning and the analogue watchdog.

use super::NEVER;
use super::clock::Tick;
use crate::chip::FULL_SCALE;
use crate::target::Address;

/// Registers are numbered from ADC1's first data buffer.
pub const BASE: Address = 0x53E0;

const BUFFERS: u8 = 10;
const CSR: u8 = 0x20;
const CR1: u8 = 0x21;
const CR2: u8 = 0x22;
const CR3: u8 = 0x23;
const DRH: u8 = 0x24;
const DRL: u8 = 0x25;
const HTRH: u8 = 0x28;
const LTRH: u8 = 0x2A;
const AWSRH: u8 = 0x2C;
const AWSRL: u8 = 0x2D;
const AWCRH: u8 = 0x2E;

const CHANNEL: u8 = 0x0F;
const AWD: u8 = 0x40;
const EOC: u8 = 0x80;
const ADON: u8 = 0x01;
const CONT: u8 = 0x02;
const SCAN: u8 = 0x02;
const ALIGN_RIGHT: u8 = 0x08;
const DBUF: u8 = 0x80;

const CLOCKS_PER_CONVERSION: u64 = 14;

#[derive(Clone, Debug, Hash)]
pub struct Adc {
    /// What each channel would read.
    inputs: [u16; 16],
    registers: [u8; 0x30],
    /// The end of the pass in progress: one conversion, or one for each buffer.
    pass_end: Tick,
    /// Continuous passes would only repeat the last one, so they need no events.
    settled: bool,
}

impl Adc {
    pub fn new(inputs: [u16; 16]) -> Self {
        let mut adc = Self {
            inputs,
            registers: [0; 0x30],
            pass_end: NEVER,
            settled: false,
        };
        adc.set_pair(HTRH, [0xFF, 0x03]);
        adc
    }

    pub fn inputs(&self) -> [u16; 16] {
        self.inputs
    }

    pub fn set_input(&mut self, channel: u8, reading: u16, tick: Tick) {
        self.unsettle(tick);
        self.inputs[usize::from(channel)] = reading.min(FULL_SCALE);
    }

    pub fn peek(&self, register: u8) -> u8 {
        self.registers[usize::from(register)]
    }

    fn at(&mut self, register: u8) -> &mut u8 {
        &mut self.registers[usize::from(register)]
    }

    fn has(&self, register: u8, bits: u8) -> bool {
        self.peek(register) & bits != 0
    }

    fn set_pair(&mut self, high: u8, bytes: [u8; 2]) {
        self.registers[usize::from(high)..][..2].copy_from_slice(&bytes);
    }

    pub fn deadline(&self) -> Tick {
        if self.settled { NEVER } else { self.pass_end }
    }

    pub fn requests_interrupt(&self) -> bool {
        // Each enable bit lies two below its flag.
        self.has(CSR, self.peek(CSR) << 2 & (EOC | AWD))
    }

    /// How many of the data buffers a pass fills.
    fn buffers(&self) -> u8 {
        if self.has(CR2, SCAN) {
            ((self.peek(CSR) & CHANNEL) + 1).min(BUFFERS)
        } else if self.has(CR3, DBUF) && self.has(CR1, CONT) {
            BUFFERS
        } else {
            0
        }
    }

    fn pass(&self) -> Tick {
        let prescaler = [2, 3, 4, 6, 8, 10, 12, 18][usize::from(self.peek(CR1) >> 4 & 7)];
        prescaler * CLOCKS_PER_CONVERSION * u64::from(self.buffers().max(1))
    }

    /// Takes up the passes again where they have got to.
    fn unsettle(&mut self, tick: Tick) {
        if std::mem::take(&mut self.settled) && self.pass_end <= tick {
            self.pass_end += ((tick - self.pass_end) / self.pass() + 1) * self.pass();
        }
    }

    /// Puts a channel's reading in a pair of registers; says whether it is outside the thresholds.
    fn convert(&mut self, channel: u8, into: u8) -> bool {
        let reading = self.inputs[usize::from(channel)];
        let left_aligned = [(reading >> 2) as u8, reading as u8 & 3];
        self.set_pair(
            into,
            if self.has(CR2, ALIGN_RIGHT) {
                reading.to_be_bytes()
            } else {
                left_aligned
            },
        );
        let threshold = |high| [self.peek(high), self.peek(high + 1)];
        left_aligned > threshold(HTRH) || left_aligned < threshold(LTRH)
    }

    pub fn finish_pass(&mut self) {
        let selected = self.peek(CSR) & CHANNEL;
        let mut alarm = self.convert(selected, DRH) && self.buffers() == 0;
        for buffer in 0..self.buffers() {
            let channel = if self.has(CR2, SCAN) {
                buffer
            } else {
                selected
            };
            let (byte, bit) = (u8::from(buffer < 8), 1 << (buffer % 8));
            if self.convert(channel, 2 * buffer) && self.has(AWCRH + byte, bit) {
                *self.at(AWSRH + byte) |= bit;
                alarm = true;
            }
        }
        *self.at(CSR) |= EOC | if alarm { AWD } else { 0 };
        self.settled = self.has(CR1, CONT);
        self.pass_end = if self.settled {
            self.pass_end + self.pass()
        } else {
            NEVER
        };
    }

    pub fn write(&mut self, register: u8, value: u8, tick: Tick) {
        self.unsettle(tick);
        let old = self.peek(register);
        *self.at(register) = match register {
            ..CSR | DRH | DRL => old,
            CSR => value & (old | !(EOC | AWD)),
            CR3 => value & DBUF,
            AWSRH | AWSRL => value & old,
            _ => value,
        };
        // The first ADON powers the converter. Another, with no other bit changed, starts it.
        if register == CR1 && value & ADON == 0 {
            self.pass_end = NEVER;
        } else if register == CR1 && value == old && self.pass_end == NEVER {
            self.pass_end = tick + self.pass();
        }
    }
}
