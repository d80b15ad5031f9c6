//! A model of decimal floats: exact arithmetic in `i128`, rounded once.

use std::fmt;

#[derive(Clone, Copy)]
pub struct Format {
    pub mantissa_bits: u32,
    /// To nearest, and away from zero on a tie. Otherwise results are truncated.
    pub rounds: bool,
    /// The most digits that are printed before the point.
    pub fixed_digits: i32,
}

/// `mantissa` times ten to the `exponent`.
#[derive(Clone, Copy)]
pub struct Decimal {
    pub mantissa: i128,
    pub exponent: i32,
}

/// Far more digits than a mantissa has, yet with room for one in an `i128`.
const SPARE_DIGITS: i32 = 25;

fn ten_to(power: i32) -> i128 {
    10i128.pow(power as u32)
}

impl Decimal {
    pub const fn new(mantissa: i128, exponent: i32) -> Self {
        Self { mantissa, exponent }
    }

    pub fn negated(self) -> Self {
        Self::new(-self.mantissa, self.exponent)
    }

    pub fn plus(self, other: Self) -> Self {
        let gap = self.exponent - other.exponent;
        if gap < 0 {
            other.plus(self)
        } else if self.mantissa == 0 {
            other
        } else if gap > SPARE_DIGITS {
            // So far down, only the sign of `other` can reach the result.
            self.plus(Self::new(
                other.mantissa.signum(),
                self.exponent - SPARE_DIGITS,
            ))
        } else {
            Self::new(self.mantissa * ten_to(gap) + other.mantissa, other.exponent)
        }
    }

    pub fn times(self, other: Self) -> Self {
        Self::new(
            self.mantissa * other.mantissa,
            self.exponent + other.exponent,
        )
    }

    pub fn over(self, other: Self) -> Option<Self> {
        let quotient = (self.mantissa * ten_to(SPARE_DIGITS)).checked_div(other.mantissa)?;
        Some(Self::new(
            quotient,
            self.exponent - other.exponent - SPARE_DIGITS,
        ))
    }

    pub fn to_f64(self) -> f64 {
        self.to_string().parse().unwrap()
    }

    /// The value with as many digits as fit the format; `None` on overflow.
    pub fn fit(self, format: Format) -> Option<Self> {
        let limit = 1i128 << (format.mantissa_bits - 1);
        (-128..=127).find_map(|exponent| {
            let dropped = exponent - self.exponent;
            let mantissa = match dropped {
                _ if self.mantissa == 0 => 0,
                ..=0 => self
                    .mantissa
                    .checked_mul(10i128.checked_pow(-dropped as u32)?)?,
                1..=37 => {
                    let half = if format.rounds {
                        ten_to(dropped) / 2
                    } else {
                        0
                    };
                    (self.mantissa + half * self.mantissa.signum()) / ten_to(dropped)
                }
                _ => 0,
            };
            (-limit..limit)
                .contains(&mantissa)
                .then_some(Self::new(mantissa, exponent))
        })
    }

    /// As `F.` prints it.
    pub fn printed(self, format: Format) -> String {
        if self.mantissa == 0 {
            return "0.0".to_owned();
        }
        let sign = if self.mantissa < 0 { "-" } else { "" };
        let digits = self.mantissa.abs().to_string();
        let power = self.exponent + digits.len() as i32 - 1;
        let (width, suffix) = match (0..format.fixed_digits).contains(&power) {
            true => (power as usize + 1, String::new()),
            false => (1, format!("E{power}")),
        };
        let digits = format!("{:0<1$}", digits.trim_end_matches('0'), width + 1);
        let (whole, fraction) = digits.split_at(width);
        format!("{sign}{whole}.{fraction}{suffix}")
    }
}

/// As a literal.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}E{}", self.mantissa, self.exponent)
    }
}
