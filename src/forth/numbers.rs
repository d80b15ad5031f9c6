//! Numbers as one would type them.

use super::Forth;
use super::compiler::Role;

/// How a float, a mantissa times a power of ten, lies in an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatLayout {
    /// The exponent, and three bytes of mantissa.
    Wide,
    /// The exponent, and two bytes of mantissa.
    ExponentFirst,
    ExponentLast,
}

impl FloatLayout {
    /// Each with the operand that it makes of the cells `$1234 5`.
    pub const SAMPLES: [(Self, &[u8]); 3] = [
        (Self::Wide, &[0x00, 0x05, 0x12, 0x34]),
        (Self::ExponentFirst, &[0x05, 0x12, 0x34]),
        (Self::ExponentLast, &[0x12, 0x34, 0x05]),
    ];

    pub fn text(self, operand: &[u8]) -> Option<String> {
        let (mantissa, exponent) = match (self, operand) {
            (Self::Wide, &[exponent, high, middle, low]) => {
                (i32::from_be_bytes([high, middle, low, 0]) >> 8, exponent)
            }
            (Self::ExponentFirst, &[exponent, high, low])
            | (Self::ExponentLast, &[high, low, exponent]) => {
                (i16::from_be_bytes([high, low]).into(), exponent)
            }
            _ => return None,
        };
        Some(float_text(mantissa, exponent as i8))
    }
}

/// It keeps every digit of the mantissa, so that it reads back as the same bits.
fn float_text(mantissa: i32, exponent: i8) -> String {
    let digits = mantissa.unsigned_abs().to_string();
    let sign = if mantissa < 0 { "-" } else { "" };
    let places = usize::from(exponent.unsigned_abs());
    if exponent >= 0 || places > digits.len() + 2 {
        return format!("{mantissa}E{exponent}");
    }
    let digits = format!("{digits:0>width$}", width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!("{sign}{whole}.{fraction}E0")
}

/// What this Forth makes of the numbers typed at it.
#[derive(Clone, Copy, Debug)]
pub struct Syntax {
    pub negatives: bool,
    /// A point makes a double, not a float.
    pub points: bool,
    /// An integer too big for a cell is a double.
    pub big_integers: bool,
    /// A float's exponent is a whole cell of the stack, not a byte beside the mantissa's top.
    pub exponent_cell: bool,
}

impl Forth {
    pub(super) fn number_syntax(&self) -> Syntax {
        *self.numbers.get_or_init(|| {
            let gives = |line, cells: &[u16]| self.gives(line, cells);
            Syntax {
                negatives: gives("-5", &[0xFFFB]),
                points: gives("5.", &[5, 0]),
                big_integers: gives("65541", &[5, 1]),
                exponent_cell: gives("15E-1", &[15, 0xFFFF]),
            }
        })
    }

    /// Whether a line leaves these cells on a fresh system.
    fn gives(&self, line: &str, cells: &[u16]) -> bool {
        let evaluation = self
            .rig()
            .ok()
            .and_then(|mut rig| self.evaluate(&mut rig, line));
        evaluation.is_some_and(|evaluation| evaluation.stack == cells)
    }

    /// The shortest float that is read as this double, where the two are compiled alike.
    pub(super) fn double_as_float(&self, value: u32) -> Option<String> {
        let mut phrases = self.compiler().phrases.iter();
        if phrases.any(|phrase| matches!(phrase.role, Role::Float(_))) {
            return None;
        }
        self.names.oldest("F+")?;
        let full = FloatLayout::Wide.text(&value.to_be_bytes())?;
        let (mut mantissa, mut exponent) = ((value << 8).cast_signed() >> 8, (value >> 24) as i8);
        while mantissa != 0 && mantissa % 10 == 0 && exponent < 0 {
            (mantissa, exponent) = (mantissa / 10, exponent + 1);
        }
        let cells = [value as u16, (value >> 16) as u16];
        [float_text(mantissa, exponent), full]
            .into_iter()
            .find(|text| self.gives(text, &cells))
    }

    pub(super) fn reads_negatives(&self) -> bool {
        self.number_syntax().negatives
    }

    /// The float that two cells of the data stack would be, `high` being the upper.
    pub fn float_on_stack(&self, low: u16, high: u16) -> String {
        let ([exponent, top], [middle, bottom]) = (high.to_be_bytes(), low.to_be_bytes());
        if self.number_syntax().exponent_cell {
            return float_text((low as i16).into(), top as i8);
        }
        FloatLayout::Wide
            .text(&[exponent, top, middle, bottom])
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::float_text;

    #[test]
    fn floats_keep_their_digits() {
        let cases = [
            (15, -1, "1.5E0"),
            (-150, -2, "-1.50E0"),
            (25, -3, "0.025E0"),
            (2, -9, "2E-9"),
            (0, 0, "0E0"),
            (-8_388_608, 127, "-8388608E127"),
            (1, -128, "1E-128"),
        ];
        for (mantissa, exponent, text) in cases {
            assert_eq!(float_text(mantissa, exponent), text);
        }
    }
}
