//! Single-cell and mixed arithmetic.

use fastrand::Rng;

use super::{Quiz, flag, integer, pairs};

const EDGES: [i16; 13] = [
    0, 1, -1, 2, -2, 7, -7, 255, 256, -256, 32767, -32767, -32768,
];

fn cell(rng: &mut Rng) -> i16 {
    integer(rng, 16) as i16
}

fn cell_pairs(seed: u64) -> Vec<(i16, i16)> {
    let mut rng = Rng::with_seed(seed);
    pairs(&EDGES, 200, || cell(&mut rng))
}

/// The floored quotient and its remainder, if the quotient exists and fits a cell.
fn floored(dividend: i32, divisor: i16) -> Option<[i16; 2]> {
    let quotient = (f64::from(dividend) / f64::from(divisor)).floor();
    (-32768.0..=32767.0).contains(&quotient).then(|| {
        let remainder = dividend - quotient as i32 * i32::from(divisor);
        [quotient as i16, remainder as i16]
    })
}

#[test]
fn sums_products_and_bits_wrap() {
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": SUMS 2DUP + . 2DUP - . 2DUP * . 2DUP MIN . MAX . ;");
    quiz.tell(": BITS 2DUP AND . 2DUP OR . XOR . ;");
    quiz.tell(": WIDE 2DUP M* D. 2DUP UM* D. UM+ D. ;");
    for (a, b) in cell_pairs(1) {
        let (ua, ub) = (u32::from(a as u16), u32::from(b as u16));
        let sums = [
            a.wrapping_add(b),
            a.wrapping_sub(b),
            a.wrapping_mul(b),
            a.min(b),
            a.max(b),
        ];
        let cells = sums.into_iter().chain([a & b, a | b, a ^ b]).map(i32::from);
        let wide = [
            i32::from(a) * i32::from(b),
            (ua * ub) as i32,
            (ua + ub) as i32,
        ];
        quiz.ask(
            format!("{a} {b} 2DUP SUMS 2DUP BITS WIDE"),
            cells.chain(wide),
        );
    }
    quiz.check();
}

#[test]
fn words_of_one_cell() {
    let mut rng = Rng::with_seed(2);
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": STEPS DUP 1+ . DUP 1- . DUP 2+ . DUP 2- . DUP 2* . 2/ . ;");
    quiz.tell(": SIGNS DUP NEGATE . DUP ABS . DUP NOT . DUP 0< . DUP 0= . S>D D. ;");
    quiz.tell(": SHIFTS 2DUP LSHIFT U. RSHIFT U. ;");
    for (index, a) in EDGES
        .into_iter()
        .chain((0..150).map(|_| cell(&mut rng)))
        .enumerate()
    {
        let steps = [1, -1, 2, -2, a].map(|step| a.wrapping_add(step));
        let cells = steps
            .into_iter()
            .chain([a >> 1, a.wrapping_neg(), a.wrapping_abs(), !a]);
        let signs = [flag(a < 0), flag(a == 0), a.into()];
        quiz.ask(
            format!("{a} DUP STEPS SIGNS"),
            cells.map(i32::from).chain(signs),
        );
        let (bits, count) = (a as u16, index as u32 % 18);
        let shifted = [bits.unbounded_shl(count), bits.unbounded_shr(count)];
        quiz.ask(format!("{bits} {count} SHIFTS"), shifted);
    }
    quiz.check();
}

#[test]
fn comparisons_hold_when_the_difference_overflows() {
    let mut rng = Rng::with_seed(3);
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": ORDER 2DUP = . 2DUP < . 2DUP > . 2DUP U< . U> . ;");
    for (a, b) in cell_pairs(4) {
        let (c, ua, ub) = (cell(&mut rng), a as u16, b as u16);
        let within = ua.wrapping_sub(ub) < (c as u16).wrapping_sub(ub);
        let order = [a == b, a < b, a > b, ua < ub, ua > ub, within];
        quiz.ask(format!("{a} {b} 2DUP ORDER {c} WITHIN ."), order.map(flag));
    }
    quiz.check();
}

#[test]
fn division_is_floored() {
    let mut quiz = Quiz::new("builtin");
    quiz.tell(": DIVIDE 2DUP /MOD . . 2DUP / . MOD . ;");
    for (a, b) in cell_pairs(5) {
        let line = format!("{a} {b} DIVIDE");
        match floored(a.into(), b) {
            Some(result) => quiz.ask(line, result.repeat(2)),
            None => quiz.tell(line),
        }
        let (a, b) = (a as u16, b as u16);
        let line = format!("{a} {b} U/MOD U. U.");
        match a.checked_div(b) {
            Some(quotient) => quiz.ask(line, [quotient, a % b]),
            None => quiz.tell(line),
        }
    }
    quiz.check();
}

#[test]
fn mixed_division_keeps_the_whole_dividend() {
    let mut rng = Rng::with_seed(6);
    let mut quiz = Quiz::new("builtin");
    for (a, divisor) in cell_pairs(7) {
        let b = cell(&mut rng);
        let line = format!("{a} {b} {divisor} */MOD . . {a} {b} {divisor} */ .");
        match floored(i32::from(a) * i32::from(b), divisor) {
            Some([quotient, remainder]) => quiz.ask(line, [quotient, remainder, quotient]),
            None => quiz.tell(line),
        }

        let dividend = i32::from(a) * i32::from(divisor) + i32::from(b);
        let line = format!("{dividend}. {divisor} M/MOD . .");
        match floored(dividend, divisor) {
            Some(result) => quiz.ask(line, result),
            None => quiz.tell(line),
        }

        let divisor = u32::from(divisor as u16);
        let dividend = u32::from(a as u16) * divisor + u32::from(b as u16);
        let line = format!("{dividend}. {divisor} UM/MOD U. U.");
        match dividend.checked_div(divisor) {
            Some(quotient @ ..=0xFFFF) => quiz.ask(line, [quotient, dividend % divisor]),
            _ => quiz.tell(line),
        }
    }
    quiz.check();
}
