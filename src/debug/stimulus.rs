//! `#pin`, `#wait` and `#reset`: lines that act on the chip from outside, and are never typed.

use std::fmt;
use std::time::Duration;

use super::{Ending, LineOutcome, Session};
use crate::chip::{Block, Chip, FULL_SCALE, Kind, Pin};
use crate::forth::Reply;
use crate::forth::source::Line;
use crate::target::{Cycle, Input, Limit, Target, TargetError};
use crate::text::{self, escape};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Directive {
    /// A pin, a reading or a reset, after this much target time.
    Drive(Input, Duration),
    Wait(Duration),
}

/// Inputs that are yet to come, each with its target time in nanoseconds, soonest first.
pub(super) type Agenda = std::collections::VecDeque<(u64, Input)>;

impl Directive {
    /// `None` for a line of Forth.
    pub fn parse(line: &str, chip: &Chip) -> Result<Option<Self>, String> {
        let mut words = line.split_whitespace().take_while(|word| *word != "\\");
        let Some(keyword) = words.next().filter(|word| word.starts_with('#')) else {
            return Ok(None);
        };
        let words: Vec<_> = words.collect();
        let (words, delay) = match words[..] {
            [ref words @ .., after, delay] if after.eq_ignore_ascii_case("after") => {
                (words, Some(delay))
            }
            ref words => (words, None),
        };
        let drive = |input| {
            Ok(Self::Drive(
                input,
                delay.map_or(Ok(Duration::ZERO), duration)?,
            ))
        };
        match (keyword.to_ascii_lowercase().as_str(), words) {
            ("#pin", [name, value]) => drive(pin_input(chip, name, value)?),
            ("#pin", _) => Err("write `#pin PE4 0`, or `#pin PE4 0 after 20ms`".into()),
            ("#reset", []) => drive(Input::Reset),
            ("#reset", _) => Err("write `#reset`, or `#reset after 20ms`".into()),
            ("#wait", [span]) if delay.is_none() => duration(span).map(Self::Wait),
            ("#wait", _) => Err("write `#wait 20ms`".into()),
            _ => return Ok(None),
        }
        .map(Some)
    }

    pub fn line(&self) -> Line {
        Line::console(self.to_string().as_bytes())
    }
}

impl fmt::Display for Directive {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let spell = |span: &Duration| match span.as_micros() {
            micros if micros % 1000 == 0 => format!("{}ms", micros / 1000),
            micros => format!("{micros}us"),
        };
        let (input, delay) = match self {
            Self::Wait(span) => return write!(out, "#wait {}", spell(span)),
            Self::Drive(input, delay) => (input, delay),
        };
        match input {
            Input::Pin(pin, Some(level)) => write!(out, "#pin {pin} {}", u8::from(*level))?,
            Input::Pin(pin, None) => write!(out, "#pin {pin} release")?,
            Input::Analog(pin, reading) => write!(out, "#pin {pin} {reading:02}")?,
            _ => write!(out, "#reset")?,
        }
        if delay.is_zero() {
            Ok(())
        } else {
            write!(out, " after {}", spell(delay))
        }
    }
}

fn duration(text: &str) -> Result<Duration, String> {
    // A bare number would be seconds, where Forth's own waits count milliseconds.
    let has_unit = text.ends_with(|c: char| c.is_ascii_alphabetic());
    let span = crate::quantity::duration(text).ok().filter(|_| has_unit);
    span.ok_or_else(|| format!("{text:?} is not a duration such as 50us, 20ms or 2s"))
}

/// The pin of a name such as `PC5` or `AIN3`.
pub fn find_pin(chip: &Chip, name: &str) -> Result<Pin, String> {
    if let Some(number) = name.to_ascii_uppercase().strip_prefix("AIN") {
        let is_named = |channel: u8| number.parse() == Ok(channel);
        let pin =
            Pin::each(chip.pins()).find(|&pin| chip.analog_channel(pin).is_some_and(is_named));
        return pin.ok_or_else(|| {
            format!(
                "the {} has no input {name:?}; {}",
                chip.name,
                analog_inputs(chip)
            )
        });
    }
    let pin = name.parse::<Pin>().map_err(|error| error.to_string())?;
    let missing = || {
        format!(
            "the {} has no pin {pin}; `monitor pin` lists its pins",
            chip.name
        )
    };
    chip.has_pin(pin).then_some(pin).ok_or_else(missing)
}

fn analog_inputs(chip: &Chip) -> String {
    let name = |pin| Some(format!("{pin} (AIN{})", chip.analog_channel(pin)?));
    let inputs: Vec<_> = Pin::each(chip.pins()).filter_map(name).collect();
    format!("the analogue inputs are {}", inputs.join(", "))
}

/// `value` is a level, `release`, or a reading. On an AIN name, `0` and `1` are readings too.
pub fn pin_input(chip: &Chip, name: &str, value: &str) -> Result<Input, String> {
    let pin = find_pin(chip, name)?;
    if value.eq_ignore_ascii_case("release") {
        return Ok(Input::Pin(pin, None));
    }
    if matches!(value, "0" | "1") && !name.starts_with(['A', 'a']) {
        return Ok(Input::Pin(pin, Some(value == "1")));
    }
    match value.parse() {
        Ok(reading @ ..=FULL_SCALE) if chip.analog_channel(pin).is_some() => {
            Ok(Input::Analog(pin, reading))
        }
        Ok(..=FULL_SCALE) => Err(format!(
            "{pin} takes 0, 1 or release; {}",
            analog_inputs(chip)
        )),
        _ => Err(format!(
            "{value:?} is not 0, 1, release, or a reading up to {FULL_SCALE}"
        )),
    }
}

/// Reads `PE4=0@20ms`, where the time may be left out.
pub fn timed_pin(chip: &Chip, text: &str) -> Result<(Input, Duration), String> {
    let (setting, time) = text.split_once('@').unwrap_or((text, "0s"));
    let (name, value) = setting
        .split_once('=')
        .ok_or("write PE4=0, or PE4=0@20ms")?;
    Ok((pin_input(chip, name, value)?, duration(time)?))
}

/// A pin's bit in a register of its port, such as `IDR`.
pub fn pin_bit(target: &dyn Target, pin: Pin, register: &str) -> Result<bool, TargetError> {
    let port = target
        .chip()
        .blocks()
        .filter(|block| block.kind == Kind::Port(pin.port));
    let found = port
        .flat_map(Block::registers)
        .find(|found| found.name == register);
    let found = found.ok_or_else(|| TargetError::Refused(format!("there is no port for {pin}")))?;
    Ok(target.byte(found.address)? >> pin.bit & 1 != 0)
}

impl Session {
    /// The directive that a line is, unless the target has a word of that name.
    pub fn directive(&self, line: &Line) -> Result<Option<Directive>, TargetError> {
        let text = line.text();
        let parsed = Directive::parse(&text, self.target.chip());
        let first = text.split_whitespace().next().unwrap_or_default();
        if parsed == Ok(None) || self.symbols().dictionary.find(first).is_some() {
            return Ok(None);
        }
        parsed.map_err(|cause| {
            let place = match &line.origin {
                Some(origin) => format!("{}:{}", origin.file.name, origin.line),
                None => format!("\"{text}\""),
            };
            TargetError::Refused(escape(&format!("{place}: {cause}")).into())
        })
    }

    /// Obeys a directive, or else types the line; either up to the first fault.
    pub fn perform(&mut self, line: Line, timeout: Duration) -> Result<LineOutcome, TargetError> {
        let ending = self.carry_out(line, timeout)?;
        Ok(self.outcome(ending))
    }

    pub(super) fn carry_out(
        &mut self,
        line: Line,
        timeout: Duration,
    ) -> Result<Ending, TargetError> {
        if let Some(directive) = self.directive(&line)? {
            return self.obey(directive, timeout);
        }
        self.start_line(line);
        self.wait_for_line(self.deadline(timeout))
    }

    pub fn obey(&mut self, directive: Directive, timeout: Duration) -> Result<Ending, TargetError> {
        self.drop_future();
        self.sources.forget_spot();
        self.typist.take_heard();
        match directive {
            Directive::Drive(input, delay) => {
                let reboots = input == Input::Reset && delay.is_zero() && self.forth.is_ok();
                self.schedule(input, delay);
                self.follow_agenda()?;
                if reboots {
                    return self.wait_for_line(self.deadline(timeout));
                }
            }
            Directive::Wait(span) => {
                let end = self.deadline(span);
                while let Some(left @ 1..) = end.checked_sub(self.target.nanoseconds()) {
                    let stretch = self.stretch(Limit::Cycle(self.cycle_after(left)))?;
                    match &self.fault {
                        Some(fault) if stretch.faulted => return Ok(Ending::Fault(fault.clone())),
                        _ if self.cancelled() => return Ok(Ending::Cancelled),
                        _ => {}
                    }
                }
            }
        }
        let output =
            text::utf8_or_latin1(&self.typist.take_heard()).replace(['\x11', '\x13', '\r'], "");
        Ok(Ending::Finished(Reply {
            output,
            error: false,
        }))
    }

    /// Has an input applied after this much target time, whatever the target is doing then.
    pub fn schedule(&mut self, input: Input, delay: Duration) {
        let due = self.deadline(delay);
        self.agenda.insert(
            self.agenda.partition_point(|other| other.0 <= due),
            (due, input),
        );
    }

    /// Applies the inputs that are due, and gives the cycle at which to look again.
    pub(super) fn follow_agenda(&mut self) -> Result<Option<Cycle>, TargetError> {
        let now = self.target.nanoseconds();
        while let Some((_, input)) = self.agenda.pop_front_if(|next| next.0 <= now) {
            self.apply(input)?;
        }
        Ok(self
            .agenda
            .front()
            .map(|next| self.cycle_after(next.0 - now)))
    }
}
