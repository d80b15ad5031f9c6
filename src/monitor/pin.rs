//! `monitor pin`.

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};

use super::Report;
use crate::chip::{Block, Chip, FULL_SCALE, Kind, Pin};
use crate::debug::Session;
use crate::target::{Input, Target};

/// Show the pins, or drive one from outside
#[derive(clap::Args)]
#[command(after_help = "Example: monitor pin PE4 0")]
pub struct Args {
    /// A port pin (PC5) or an analogue input (AIN3); without it, every pin
    pin: Option<String>,
    /// 0, 1, `release`, or what the ADC is to read, up to 1023. On an AIN name, 1 is a reading too
    value: Option<String>,
}

pub fn run(args: Args, session: &mut Session) -> Result<Report> {
    let chip = session.target().chip();
    let Some(name) = args.pin else {
        let pins = Pin::each(chip.pins()).map(|pin| describe(session.target(), pin));
        let pins = pins.collect::<Result<Vec<_>>>()?;
        let (text, pins): (String, Vec<Value>) =
            pins.into_iter().map(|pin| (pin.text, pin.json)).unzip();
        let json = json!({"pins": pins});
        return Ok(Report { text, json });
    };
    let (pin, named_analog) = find(chip, &name)?;
    let Some(value) = args.value else {
        return describe(session.target(), pin);
    };
    let input = input(chip, pin, named_analog, &value)?;
    session.apply(input.clone())?;
    let mut report = describe(session.target(), pin)?;
    match input {
        Input::Analog(_, reading) => {
            report.text += &format!("The ADC reads {reading} there.\n");
            report.json["reading"] = reading.into();
        }
        Input::Pin(_, Some(level)) if report.json["level"] != u8::from(level) => {
            report.text += "The chip drives this pin, and prevails for as long as it does.\n";
        }
        _ => {}
    }
    Ok(report)
}

/// The pin, and whether it was named as an analogue input.
fn find(chip: &Chip, name: &str) -> Result<(Pin, bool)> {
    if let Some(number) = name.to_ascii_uppercase().strip_prefix("AIN") {
        let is_named = |channel: u8| number.parse() == Ok(channel);
        let pin =
            Pin::each(chip.pins()).find(|&pin| chip.analog_channel(pin).is_some_and(is_named));
        let missing = || {
            format!(
                "the {} has no input {name:?}; {}",
                chip.name,
                analog_inputs(chip)
            )
        };
        return Ok((pin.with_context(missing)?, true));
    }
    let pin = name.parse()?;
    if !chip.has_pin(pin) {
        bail!(
            "the {} has no pin {pin}; `monitor pin` lists its pins",
            chip.name
        );
    }
    Ok((pin, false))
}

fn analog_inputs(chip: &Chip) -> String {
    let name = |pin| Some(format!("{pin} (AIN{})", chip.analog_channel(pin)?));
    let inputs: Vec<_> = Pin::each(chip.pins()).filter_map(name).collect();
    format!("the analogue inputs are {}", inputs.join(", "))
}

fn input(chip: &Chip, pin: Pin, named_analog: bool, value: &str) -> Result<Input> {
    if value.eq_ignore_ascii_case("release") {
        return Ok(Input::Pin(pin, None));
    }
    match value.parse() {
        Ok(level @ (0 | 1)) if !named_analog => Ok(Input::Pin(pin, Some(level == 1))),
        Ok(reading @ ..=FULL_SCALE) if chip.analog_channel(pin).is_some() => {
            Ok(Input::Analog(pin, reading))
        }
        Ok(..=FULL_SCALE) => bail!("{pin} takes 0, 1 or release; {}", analog_inputs(chip)),
        _ => bail!("{value:?} is not 0, 1, release, or a reading up to {FULL_SCALE}"),
    }
}

/// From the port's registers, so that it works on any target.
fn describe(target: &dyn Target, pin: Pin) -> Result<Report> {
    let chip = target.chip();
    let bit = |name| -> Result<bool> {
        let port = chip
            .blocks()
            .filter(|block| block.kind == Kind::Port(pin.port));
        let register = port
            .flat_map(Block::registers)
            .find(|register| register.name == name);
        Ok(target.byte(register.context("no such port")?.address)? >> pin.bit & 1 != 0)
    };
    let (level, output) = (u8::from(bit("IDR")?), bit("DDR")?);
    let direction = if output { "output" } else { "input" };
    let mode = match (output, bit("CR1")?) {
        (true, true) => "push-pull",
        (true, false) => "open drain",
        (false, true) => "pull-up",
        (false, false) => "floating",
    };
    let interrupt = !output && bit("CR2")?;
    let analog = chip
        .analog_channel(pin)
        .map(|channel| format!("AIN{channel}"));
    let timers = chip.timer_pins.iter().filter(|route| route.pin == pin);
    let functions: Vec<_> = analog
        .into_iter()
        .chain(timers.map(ToString::to_string))
        .collect();

    let mut text = format!("{pin} = {level}  {direction}, {mode}");
    if interrupt {
        text += ", interrupt";
    }
    if !functions.is_empty() {
        text += &format!("  (can be {})", functions.join(", "));
    }
    Ok(Report {
        text: text + "\n",
        json: json!({
            "pin": pin.to_string(), "level": level, "direction": direction, "mode": mode,
            "interrupt": interrupt, "functions": functions,
        }),
    })
}
