//! The double module.

use fastrand::Rng;

use super::{Quiz, flag, integer, pairs};

const EDGES: [i32; 14] = [
    0,
    1,
    -1,
    10,
    255,
    256,
    -32768,
    65535,
    65536,
    65537,
    -65536,
    1 << 24,
    i32::MAX,
    i32::MIN,
];

fn double_pairs(seed: u64) -> Vec<(i32, i32)> {
    let mut rng = Rng::with_seed(seed);
    pairs(&EDGES, 300, || integer(&mut rng, 32))
}

#[test]
fn sums_products_and_comparisons() {
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": BOTH 2OVER 2OVER ;");
    quiz.tell(": ALL BOTH D+ D. BOTH D- D. BOTH D* D. BOTH D= . BOTH D< . D> . ;");
    for (a, b) in double_pairs(1) {
        let results = [a.wrapping_add(b), a.wrapping_sub(b), a.wrapping_mul(b)];
        let order = [a == b, a < b, a > b].map(flag);
        quiz.ask(format!("{a}. {b}. ALL"), [results, order].concat());
    }
    quiz.check();
}

#[test]
fn division_truncates() {
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": ALL 2OVER 2OVER D/MOD D. D. 2OVER 2OVER D/ D. UD/MOD D. D. ;");
    for (a, b) in double_pairs(2) {
        let line = format!("{a}. {b}. ALL");
        if b == 0 {
            quiz.tell(line);
            continue;
        }
        let (quotient, ua, ub) = (a.wrapping_div(b), a as u32, b as u32);
        let (unsigned, rest) = ((ua / ub) as i32, (ua % ub) as i32);
        quiz.ask(
            line,
            [quotient, a.wrapping_rem(b), quotient, unsigned, rest],
        );
    }
    quiz.check();
}

#[test]
fn products_and_quotients_by_an_unsigned_cell() {
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": ALL >R 2DUP R@ DS* D. 2DUP R@ UDS* D. R> DS/MOD D. U. ;");
    for (a, b) in double_pairs(3) {
        let cell = u32::from(b as u16);
        let (line, product) = (format!("{a}. {cell} ALL"), a.wrapping_mul(cell as i32));
        match (a as u32).checked_div(cell) {
            Some(quotient) => {
                quiz.ask(
                    line,
                    [product, product, quotient as i32, (a as u32 % cell) as i32],
                );
            }
            None => quiz.tell(line),
        }
    }
    quiz.check();
}

#[test]
fn words_of_one_double() {
    let mut rng = Rng::with_seed(4);
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": SIGNS 2DUP DNEGATE D. 2DUP DABS D. 2DUP D0= . 2DUP D0< . DSIGN . D. ;");
    quiz.tell(": BITS 2DUP D2* D. 2DUP D2/ D. DCLZ . ;");
    quiz.tell(": SHIFTS >R 2DUP R@ DLSHIFT D. R> DRSHIFT D. ;");
    let values = EDGES
        .into_iter()
        .chain((0..200).map(|_| integer(&mut rng, 32)));
    let counts = (0..=33).chain([255, 256, 257, 65535]).cycle();
    for (a, count) in values.zip(counts) {
        let (zero, negative, bits) = (flag(a == 0), flag(a < 0), a as u32);
        let signs = [
            a.wrapping_neg(),
            a.wrapping_abs(),
            zero,
            negative,
            negative,
            a,
        ];
        let halves = [a << 1, a >> 1, a.leading_zeros() as i32];
        let shifts = [
            bits.unbounded_shl(count) as i32,
            bits.unbounded_shr(count) as i32,
        ];
        let line = format!("{a}. 2DUP SIGNS 2DUP BITS {count} SHIFTS");
        quiz.ask(line, [&signs[..], &halves, &shifts].concat());
    }
    quiz.check();
}

#[test]
fn output_follows_the_base() {
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": BITS 2 BASE ! SPACE <# D#S #> TYPE DECIMAL ;");
    for a in EDGES {
        let (sign, magnitude) = (if a < 0 { "-" } else { "" }, a.unsigned_abs());
        let texts = [format!("{sign}{magnitude:X}"), format!("{a:b}")];
        quiz.ask(format!("{a}. 2DUP HEX D. BITS"), texts);
    }
    quiz.ask("1679615. 36 BASE ! D. DECIMAL", ["ZZZZ"]);
    quiz.check();
}
