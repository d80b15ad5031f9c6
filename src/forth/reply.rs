//! What a typed line printed.

use super::Forth;
use crate::text;

const XON: u8 = 0x11;
const XOFF: u8 = 0x13;
/// The end of the last output may still be in the UART when a line begins.
const IN_UART: usize = 2;
const BELL: &[u8] = b"\x07";

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reply {
    /// Without echo, prompt and flow control. After an error it ends in the target's message.
    pub output: String,
    pub error: bool,
}

impl Forth {
    /// `raw` is all that the console sent from the first key of `line` (which has no CR) to the
    /// next key wait; `aborted` says whether one of [`Forth::aborts`] was reached meanwhile.
    pub fn reply(&self, line: &[u8], raw: &[u8], aborted: bool) -> Reply {
        let raw: Vec<u8> = raw
            .iter()
            .copied()
            .filter(|byte| ![XON, XOFF].contains(byte))
            .collect();
        let line = &line[..line.len().min(self.layout.line_length)];
        let echoed = (0..=IN_UART.min(raw.len())).find_map(|stale| after_echo(line, &raw[stale..]));
        let mut output = echoed.filter(|_| self.layout.echoes).unwrap_or(&raw);
        if let Some(body) = output.strip_suffix(b"\n") {
            let body = body.strip_suffix(b"\r").unwrap_or(body);
            let endings: &[&[u8]] = match self.dialect {
                _ if aborted => &[BELL],
                super::Dialect::Eforth => &[b" ok"],
                super::Dialect::Tg9541 => &super::tg9541::PROMPTS,
            };
            output = endings
                .iter()
                .find_map(|ending| body.strip_suffix(*ending))
                .unwrap_or(body);
            // `KEY` has taken the line, or a full buffer has ended it: its CR was then answered
            // as an empty one.
            let is_full = line.len() == self.layout.line_length;
            if self.layout.echoes && (echoed.is_none() || is_full) && !aborted {
                let body = output.strip_suffix(b"\n").unwrap_or_default();
                let body = body.strip_suffix(b"\r").unwrap_or(body);
                output = body.strip_suffix(b" ok").unwrap_or(output);
            }
        }
        Reply {
            output: text::utf8_or_latin1(output).into_owned(),
            error: aborted,
        }
    }
}

/// `None` if the line was not echoed, as when a word reads it with `KEY`.
fn after_echo<'a>(line: &[u8], mut raw: &'a [u8]) -> Option<&'a [u8]> {
    const RUB_OUT: &[u8] = b"\x08 \x08";
    for &key in line {
        raw = match raw.strip_prefix(&[key]) {
            _ if matches!(key, 0x08 | 0x7F) && raw.starts_with(RUB_OUT) => &raw[RUB_OUT.len()..],
            Some(rest) => rest,
            None if (b' '..=b'~').contains(&key) => return None,
            // Any other key is taken as a space, or ignored.
            None if key == 0x08 => raw,
            None => raw.strip_prefix(b" ").unwrap_or(raw),
        };
    }
    Some(raw)
}
