//! Both float libraries.

use fastrand::Rng;

use super::decimal::{Decimal, Format};
use super::{Quiz, flag, integer, pairs};

#[derive(Clone, Copy)]
struct Library {
    image: &'static str,
    format: Format,
    /// The size of the integers that it converts.
    integer_bits: u32,
    /// Defines `>F`, and `F>.`, which prints the whole part.
    conversions: &'static str,
}

const LIBRARIES: [Library; 2] = [
    Library {
        image: "builtin",
        format: Format {
            mantissa_bits: 24,
            rounds: false,
            fixed_digits: 10,
        },
        integer_bits: 32,
        conversions: ": >F D>F ; : F>. F>D D. ;",
    },
    Library {
        image: "builtin:float24",
        format: Format {
            mantissa_bits: 16,
            rounds: true,
            fixed_digits: 5,
        },
        integer_bits: 16,
        conversions: ": >F DROP S>F ; : F>. F>S . ;",
    },
];

impl Library {
    fn quiz(self) -> Quiz {
        let mut quiz = Quiz::new(self.image);
        quiz.tell(self.conversions);
        quiz.tell(": BOTH 2OVER 2OVER ; : FLAGS FZE . FNE . FOV . ;");
        quiz.tell(": SHOW FOV IF 2DROP .\"  overflow\" ELSE F. FLAGS THEN ;");
        quiz
    }

    /// What `SHOW` prints after an operation with this exact result.
    fn shown(self, exact: Option<Decimal>) -> String {
        let Some(result) = exact.and_then(|exact| exact.fit(self.format)) else {
            return "overflow".to_owned();
        };
        let (zero, negative) = (flag(result.mantissa == 0), flag(result.mantissa < 0));
        format!("{} {zero} {negative} 0", result.printed(self.format))
    }

    fn edges(self) -> Vec<Decimal> {
        let limit = 1 << (self.format.mantissa_bits - 1);
        let small = [
            (0, 0),
            (1, 0),
            (-1, 0),
            (3, 0),
            (5, -1),
            (1000, -3),
            (1, -128),
            (-5, -128),
        ];
        let large = [
            (limit - 1, 0),
            (-limit, 0),
            (limit / 10 + 1, 1),
            (1, 127),
            (limit - 1, 127),
        ];
        let edges = small
            .into_iter()
            .chain(large)
            .chain([(-limit, 127), (limit - 1, -128)]);
        edges
            .map(|(mantissa, exponent)| Decimal::new(mantissa, exponent))
            .collect()
    }

    fn random(self, rng: &mut Rng) -> Decimal {
        let bits = self.format.mantissa_bits;
        let mantissa = match rng.u8(..8) {
            0 => 10i32.pow(rng.u32(..bits * 3 / 10)) + rng.i32(-1..=1),
            1..4 => rng.i32(..) >> (32 - bits),
            _ => integer(rng, bits),
        };
        let exponent = match rng.u8(..8) {
            0 => rng.i32(-128..=127),
            1 => [-65, 62, -125, 124][rng.usize(..4)] + rng.i32(-3..=3),
            _ => rng.i32(-7..=4),
        };
        Decimal::new(mantissa.into(), exponent)
    }

    fn pairs(self, seed: u64) -> Vec<(Decimal, Decimal)> {
        let mut rng = Rng::with_seed(seed);
        pairs(&self.edges(), 600, || self.random(&mut rng))
    }

    fn values(self, seed: u64) -> Vec<Decimal> {
        let mut rng = Rng::with_seed(seed);
        self.edges()
            .into_iter()
            .chain((0..300).map(|_| self.random(&mut rng)))
            .collect()
    }
}

/// The two cells of a float, trailing zeros and all: a literal would lose them.
fn cells(value: Decimal) -> String {
    let bits = value.exponent << 24 | value.mantissa as i32 & 0xFF_FFFF;
    format!("{} {}", bits as i16, bits >> 16)
}

#[test]
fn the_model_agrees_with_f64() {
    for library in LIBRARIES {
        // The coarsest step is that of a mantissa which one more digit would overflow.
        let step = 10.0 / f64::from(1 << (library.format.mantissa_bits - 1));
        for (a, b) in library.pairs(1) {
            let (x, y) = (a.to_f64(), b.to_f64());
            let results = [
                (Some(a.plus(b)), x + y),
                (Some(a.times(b)), x * y),
                (a.over(b), x / y),
            ];
            for (exact, expected) in results {
                match exact.and_then(|exact| exact.fit(library.format)) {
                    Some(result) => {
                        let error = (result.to_f64() - expected).abs();
                        assert!(error <= expected.abs() * step * 1.001 + 1E-128, "{a} {b}");
                    }
                    None => assert!(y == 0.0 || expected.abs() > 0.999E128 / step, "{a} {b}"),
                }
            }
        }
    }
}

#[test]
fn results_are_exact_or_rounded_once() {
    for library in LIBRARIES {
        let mut quiz = library.quiz();
        quiz.tell(": ALL BOTH F+ SHOW BOTH F- SHOW BOTH F* SHOW F/ SHOW ;");
        for (a, b) in library.pairs(1) {
            let exact = [
                Some(a.plus(b)),
                Some(a.plus(b.negated())),
                Some(a.times(b)),
                a.over(b),
            ];
            let line = format!("{} {} ALL", cells(a), cells(b));
            quiz.ask(line, exact.map(|exact| library.shown(exact)));
        }
        quiz.check();
    }
}

#[test]
fn comparisons_are_by_value_and_keep_the_flags() {
    for library in LIBRARIES {
        let mut quiz = library.quiz();
        quiz.tell(": ALL BOTH F= . BOTH F< . BOTH F> . 2DROP 2DUP F0= . F0< . ;");
        quiz.tell("-1E127 1E127 F* 2DROP");
        for (a, b) in library.pairs(2) {
            let (x, y) = (a.to_f64(), b.to_f64());
            let order = [x == y, x < y, x > y, x == 0.0, x < 0.0];
            quiz.ask(format!("{} {b} ALL", cells(a)), order.map(flag));
        }
        quiz.ask("FLAGS", [0, -1, -1]);
        quiz.check();
    }
}

#[test]
fn signs_and_conversions() {
    for library in LIBRARIES {
        let mut rng = Rng::with_seed(3);
        let mut quiz = library.quiz();
        let limit = f64::from(1u32 << (library.integer_bits - 1));
        let near_limit = [
            (2147483, 3),
            (2147484, 3),
            (-2147484, 3),
            (3277, 1),
            (-3277, 1),
            (43, 8),
        ];
        let near_limit = near_limit.map(|(mantissa, exponent)| Decimal::new(mantissa, exponent));
        let near_limit = near_limit.into_iter().filter_map(|a| a.fit(library.format));
        for a in library.values(4).into_iter().chain(near_limit) {
            let signs = [a.negated(), Decimal::new(a.mantissa.abs(), a.exponent)];
            let line = format!("{} 2DUP FNEGATE SHOW FABS SHOW", cells(a));
            quiz.ask(line, signs.map(|exact| library.shown(Some(exact))));

            let whole = a.to_f64().trunc();
            let fits = (-limit..limit).contains(&whole);
            let flags = [whole == 0.0, whole < 0.0, !fits].map(flag);
            let result = if fits { whole } else { -limit } as i32;
            quiz.ask(
                format!("{} F>. FLAGS", cells(a)),
                [result].into_iter().chain(flags),
            );

            let n = integer(&mut rng, library.integer_bits);
            let shown = library.shown(Some(Decimal::new(n.into(), 0)));
            quiz.ask(format!("{} {} >F SHOW", n as i16, n >> 16), [shown]);
        }
        quiz.check();
    }
}

#[test]
fn literals_of_any_length_are_rounded_once() {
    for library in LIBRARIES {
        let mut rng = Rng::with_seed(5);
        let mut quiz = library.quiz();
        for _ in 0..400 {
            let length = rng.usize(1..=18);
            let digit = |_| char::from(*rng.choice(b"00001234455678999").unwrap());
            let digits: String = (0..length).map(digit).collect();
            let (whole, fraction) = digits.split_at(rng.usize(..=length));
            let (sign, e) = (["", "-", "+"][rng.usize(..3)], ["E", "e"][rng.usize(..2)]);
            let power = [0, 0, -130, 125][rng.usize(..4)] + rng.i32(-12..=12);
            let mantissa = format!("{sign}{digits}").parse().unwrap();
            let line = format!("{sign}{whole}.{fraction}{e}{power} F.");
            match Decimal::new(mantissa, power - fraction.len() as i32).fit(library.format) {
                Some(value) => quiz.ask(line, [value.printed(library.format)]),
                None => quiz.refuse(line),
            }
        }
        quiz.check();
    }
}

#[test]
fn the_spelling_of_literals() {
    for library in LIBRARIES {
        let mut quiz = library.quiz();
        quiz.ask(
            "1E F. -2.E-4 F. .5e+1 F. 1E+ F.",
            ["1.0", "-2.0E-4", "5.0", "1.0"],
        );
        quiz.ask(
            "-0E F. 0E999 F. 1E-99999 F. 1E0001 F.",
            ["0.0", "0.0", "0.0", "10.0"],
        );
        quiz.ask("15E-1 E. -1E2 E. 0E E.", ["1.5E0", "-1.0E2", "0.0E0"]);
        quiz.ask(": KIND TOKEN NUMBER? ; KIND 1E2 . F.", ["-3", "100.0"]);
        quiz.ask(": WHAT KIND . COUNT SPACE TYPE ; WHAT 1E2X", ["0", "1E2X"]);
        quiz.ask("12.5E HEX F. 1E DECIMAL . $1E .", ["12.5", "30", "30"]);
        for wrong in [
            "E5", ".E5", "-E", "1.2.3E", "1E2.", "1EE", "1E--2", "--1E", "1E200", "1E65536",
        ] {
            quiz.refuse(wrong);
        }
        match library.format.rounds {
            true => quiz.ask(
                "1.5 F. -.014 F. 70000 D. $10. D.",
                ["1.5", "-1.4E-2", "70000", "16"],
            ),
            false => quiz.ask("1.5 D.", [15]),
        }
        quiz.check();
    }
}
