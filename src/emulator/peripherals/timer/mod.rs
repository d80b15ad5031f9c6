//! TIM1 to TIM4. The smaller timers are TIM1 with registers and bits missing.
//!
//! A timer is true as of one tick, and is brought up to date on demand. Between two *marks*, where
//! the counter wraps or meets a compare value, nothing changes but the count.

mod channels;

use super::NEVER;
use super::clock::Tick;

const CR1: u8 = 0;
const IER: u8 = 1;
const SR1: u8 = 2;
const SR2: u8 = 3;
const EGR: u8 = 4;
const CCMR1: u8 = 5;
const CCMR4: u8 = 8;
const CCER1: u8 = 9;
const CCER2: u8 = 10;
const CNTRH: u8 = 11;
const CNTRL: u8 = 12;
const PSCRH: u8 = 13;
const PSCRL: u8 = 14;
const ARRH: u8 = 15;
const ARRL: u8 = 16;
const RCR: u8 = 17;
const CCR1H: u8 = 18;
const CCR4L: u8 = 25;
const BKR: u8 = 26;
const OISR: u8 = 27;

#[rustfmt::skip]
const NAMES: [&str; 28] = [
    "CR1", "IER", "SR1", "SR2", "EGR", "CCMR1", "CCMR2", "CCMR3", "CCMR4", "CCER1", "CCER2",
    "CNTRH", "CNTRL", "PSCRH", "PSCRL", "ARRH", "ARRL", "RCR",
    "CCR1H", "CCR1L", "CCR2H", "CCR2L", "CCR3H", "CCR3L", "CCR4H", "CCR4L", "BKR", "OISR",
];

/// The number of a register that is modelled.
pub fn number(name: &str) -> Option<u8> {
    match name {
        "SR" => Some(SR1),
        "CNTR" => Some(CNTRL),
        "PSCR" => Some(PSCRL),
        "ARR" => Some(ARRL),
        _ => NAMES
            .iter()
            .position(|known| *known == name)
            .map(|place| place as u8),
    }
}

/// For either byte of a capture/compare register.
fn channel_of(register: u8) -> u8 {
    (register - CCR1H) / 2
}

const CEN: u8 = 0x01;
const UDIS: u8 = 0x02;
const URS: u8 = 0x04;
const OPM: u8 = 0x08;
const DIR: u8 = 0x10;
const CMS: u8 = 0x60;
const ARPE: u8 = 0x80;

const UIF: u8 = 0x01;
const COMPARE_FLAGS: u8 = 0x1E;
const BIF: u8 = 0x80;

const AOE: u8 = 0x40;
const MOE: u8 = 0x80;

#[derive(Clone, Copy, Debug, Hash)]
pub struct Timer {
    /// TIM1: any prescaler rather than a power of two, and a switch for all its outputs.
    advanced: bool,
    channels: u8,
    /// The counter's greatest value.
    top: u16,
    /// As written. Those with a shadow below take effect only when they are copied there.
    registers: [u8; NAMES.len()],
    divider: u32,
    reload: u16,
    compare: [u16; 4],
    repetitions: u8,
    count: u16,
    /// The ticks that the prescaler has counted.
    phase: u32,
    /// The low byte of the count, kept from a read of the high byte.
    latch: Option<u8>,
    /// Each channel's output before its polarity, OCxREF.
    references: u8,
    /// The edges that each input's prescaler has counted.
    edges: [u8; 4],
    as_of: Tick,
}

impl Timer {
    /// From 0 for TIM1.
    pub fn new(index: usize) -> Self {
        let top = if index == 3 { 0xFF } else { 0xFFFF };
        let mut registers = [0; NAMES.len()];
        [registers[usize::from(ARRH)], registers[usize::from(ARRL)]] = u16::to_be_bytes(top);
        Self {
            advanced: index == 0,
            channels: [4, 3, 2, 0][index],
            top,
            registers,
            divider: 1,
            reload: top,
            compare: [0; 4],
            repetitions: 0,
            count: 0,
            phase: 0,
            latch: None,
            references: 0,
            edges: [0; 4],
            as_of: 0,
        }
    }

    fn get(&self, register: u8) -> u8 {
        self.registers[usize::from(register)]
    }

    fn at(&mut self, register: u8) -> &mut u8 {
        &mut self.registers[usize::from(register)]
    }

    fn pair(&self, high: u8) -> u16 {
        u16::from_be_bytes([self.get(high), self.get(high + 1)])
    }

    fn control(&self, bits: u8) -> bool {
        self.get(CR1) & bits != 0
    }

    fn is_counting(&self) -> bool {
        self.control(CEN) && self.reload != 0
    }

    fn written_divider(&self) -> u32 {
        if self.advanced {
            u32::from(self.pair(PSCRH)) + 1
        } else {
            1 << self.get(PSCRL)
        }
    }

    /// The ticks from one overflow to the next once what is written takes effect, if it counts.
    pub fn written_period(&self) -> Option<u64> {
        let period = u64::from(self.written_divider()) * (u64::from(self.pair(ARRH)) + 1);
        self.control(CEN).then_some(period)
    }

    /// At least 1.
    fn counts_to_mark(&self) -> u32 {
        let (count, reload) = (u32::from(self.count), u32::from(self.reload));
        let (down, centred) = (self.control(DIR), self.control(CMS));
        let to_wrap = match down {
            true => count + u32::from(!centred),
            false if count > reload => u32::from(self.top) + 1 - count,
            false => reload - count + u32::from(!centred),
        };
        let to_matches = self.compare_channels().filter_map(|channel| {
            let compare = u32::from(self.compare[usize::from(channel)]);
            let distance = if down {
                count.checked_sub(compare)
            } else {
                compare.checked_sub(count)
            };
            distance.filter(|&distance| distance > 0)
        });
        to_matches.fold(to_wrap, u32::min).max(1)
    }

    fn ticks_to(&self, counts: u32) -> u64 {
        u64::from(counts) * u64::from(self.divider) - u64::from(self.phase)
    }

    fn tick_after(&self, counts: u32) -> Tick {
        if self.is_counting() {
            self.as_of.saturating_add(self.ticks_to(counts))
        } else {
            NEVER
        }
    }

    pub fn next_mark(&self) -> Tick {
        self.tick_after(self.counts_to_mark())
    }

    /// Only a flag that can newly raise an interrupt needs an event.
    pub fn deadline(&self) -> Tick {
        let awaited = self.get(IER) & !self.get(SR1) & (UIF | COMPARE_FLAGS);
        if awaited == 0 {
            NEVER
        } else {
            self.next_mark()
        }
    }

    /// Bit 0 for the update interrupt, bit 1 for the compare interrupt.
    pub fn requests(&self) -> u32 {
        const COMPARE_VECTOR_FLAGS: u8 = COMPARE_FLAGS | 0x20;
        let raised = self.get(IER) & self.get(SR1);
        u32::from(raised & !COMPARE_VECTOR_FLAGS != 0)
            | u32::from(raised & COMPARE_VECTOR_FLAGS != 0) << 1
    }

    pub fn advance(&mut self, tick: Tick) {
        let mut left = tick.saturating_sub(self.as_of);
        self.as_of += left;
        // From the first update on, the timer repeats itself. One round of that sets every flag
        // that it will ever set, so further rounds are skipped.
        let mut left_at_update = None;
        while left > 0 && self.is_counting() {
            let counts = self.counts_to_mark();
            let Some(rest) = left.checked_sub(self.ticks_to(counts)) else {
                let (ticks, divider) = (left + u64::from(self.phase), u64::from(self.divider));
                self.slide((ticks / divider) as u16);
                self.phase = (ticks % divider) as u32;
                return;
            };
            (left, self.phase) = (rest, 0);
            self.slide((counts - 1) as u16);
            if self.count_once() && left > 0 {
                let round = self.round();
                if *left_at_update.get_or_insert(left) - left >= round {
                    left %= round.max(1);
                }
            }
        }
    }

    /// The ticks after which even a toggling output is as it was: two update periods, or four
    /// where the way up and the way down are one each.
    fn round(&self) -> u64 {
        let counts = match self.control(CMS) {
            true => 2 * u64::from(self.reload),
            false => u64::from(self.reload) + 1,
        };
        2 * counts * u64::from(self.divider) * (u64::from(self.get(RCR)) + 1)
    }

    fn slide(&mut self, counts: u16) {
        let step = if self.control(DIR) {
            counts.wrapping_neg()
        } else {
            counts
        };
        self.count = self.count.wrapping_add(step) & self.top;
    }

    /// Counts onto a mark, and says whether an update was due there.
    fn count_once(&mut self) -> bool {
        let (down, centred) = (self.control(DIR), self.control(CMS));
        let end = if down { 0 } else { self.reload };
        if centred && self.count == end {
            // Only a write leaves the counter facing outwards at an end.
            *self.at(CR1) ^= DIR;
            self.slide(1);
            self.follow_count();
            return false;
        }
        let wrapped = self.count == end;
        self.slide(1);
        let turned = centred && self.count == end;
        let due = (wrapped || turned) && self.overflow();
        if turned {
            *self.at(CR1) ^= DIR;
        } else if wrapped {
            self.count = if down { self.reload } else { 0 };
        }
        for channel in self.compare_channels() {
            if self.compare[usize::from(channel)] == self.count {
                self.matched(channel);
            }
        }
        self.follow_count();
        due
    }

    fn overflow(&mut self) -> bool {
        if self.repetitions > 0 {
            self.repetitions -= 1;
            return false;
        }
        self.repetitions = self.get(RCR);
        if !self.control(UDIS) {
            self.update();
            *self.at(SR1) |= UIF;
            if self.control(OPM) {
                *self.at(CR1) &= !CEN;
            }
        }
        true
    }

    fn update(&mut self) {
        self.divider = self.written_divider();
        self.reload = self.pair(ARRH);
        for channel in 0..self.channels {
            self.compare[usize::from(channel)] = self.pair(CCR1H + 2 * channel);
        }
        if self.get(BKR) & AOE != 0 {
            *self.at(BKR) |= MOE;
        }
    }

    pub fn interrupts_enabled(&self) -> bool {
        self.get(IER) != 0
    }

    pub fn advanced_to(mut self, tick: Tick) -> Self {
        self.advance(tick);
        self
    }

    /// A register's value, and the tick at which that may change by itself.
    pub fn peek(&self, register: u8, tick: Tick) -> (u8, Tick) {
        match (register, self.latch) {
            (CNTRL, Some(low)) => (low, NEVER),
            (CNTRH | CNTRL, _) => {
                let now = self.advanced_to(tick);
                (
                    now.count.to_be_bytes()[usize::from(register - CNTRH)],
                    now.tick_after(1),
                )
            }
            (CR1 | SR1 | BKR, _) => {
                let now = self.advanced_to(tick);
                (now.get(register), now.next_mark())
            }
            _ => (self.get(register), NEVER),
        }
    }

    /// The side effect of a read; says whether there was one.
    pub fn note_read(&mut self, register: u8, tick: Tick) -> bool {
        match register {
            CNTRH if self.latch.is_none() => {
                self.advance(tick);
                self.latch = Some(self.count as u8);
                true
            }
            CNTRL => self.latch.take().is_some(),
            // Reading the low byte of a captured value clears its flag.
            CCR1H..=CCR4L if register % 2 == CCR4L % 2 && self.is_input(channel_of(register)) => {
                let flag = self.get(SR1) & 2 << channel_of(register);
                *self.at(SR1) &= !flag;
                flag != 0
            }
            _ => false,
        }
    }

    pub fn write(&mut self, register: u8, value: u8, tick: Tick) {
        self.advance(tick);
        match register {
            SR1 | SR2 => return *self.at(register) &= value,
            EGR => self.generate(value),
            CCR1H..=CCR4L if self.is_input(channel_of(register)) => {}
            CNTRH => self.count = self.count & 0x00FF | u16::from(value) << 8,
            CNTRL => self.count = self.count & 0xFF00 | u16::from(value),
            // In a centre-aligned mode the direction is the counter's to set.
            CR1 if self.control(CMS) && value & CMS != 0 => {
                *self.at(CR1) = value & !DIR | self.get(CR1) & DIR;
            }
            _ => *self.at(register) = value,
        }
        // Without preloading, a 16-bit value takes effect with its low byte.
        match register {
            ARRL | CR1 if !self.control(ARPE) => self.reload = self.pair(ARRH),
            CCMR1..=CCMR4 => self.load_compare(register - CCMR1),
            CCR1H..=CCR4L if register % 2 == CCR4L % 2 => self.load_compare(channel_of(register)),
            CCER1 | CCER2 => self.forget_edges(),
            _ => {}
        }
        self.follow_count();
    }

    /// The bits of EGR match the flags that they raise.
    fn generate(&mut self, events: u8) {
        for channel in 0..self.channels {
            if events & 2 << channel != 0 && self.is_input(channel) {
                self.capture(channel);
            }
        }
        *self.at(SR1) |= events & !UIF;
        if events & UIF != 0 {
            if !self.control(UDIS) {
                self.update();
                *self.at(SR1) |= u8::from(!self.control(URS));
            }
            if self.control(CMS) {
                *self.at(CR1) &= !DIR;
            }
            self.count = if self.control(DIR) { self.reload } else { 0 };
            self.phase = 0;
            self.repetitions = self.get(RCR);
        }
        if events & BIF != 0 {
            *self.at(BKR) &= !MOE;
        }
    }
}
