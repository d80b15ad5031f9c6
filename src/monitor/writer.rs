//! `monitor writer`.

use std::ops::Range;

use anyhow::{Context, Result};
use serde_json::json;

use super::Report;
use crate::chip::Block;
use crate::debug::Session;
use crate::target::Address;
use crate::text::escape;

/// Say who last wrote there, with the backtrace at that moment
#[derive(clap::Args)]
#[command(after_help = "Example: monitor writer TOTAL")]
pub struct Args {
    /// A variable, a register, a word (its header and code), or the address of a cell
    #[arg(value_name = "ADDRESS|NAME")]
    place: String,
}

pub fn run(args: Args, session: &mut Session) -> Result<Report> {
    session.require_history()?;
    let range = locate(session, &args.place)?;
    session.target().byte(range.start)?;
    let name = escape(&args.place);
    let Some(write) = session.last_write(range.clone())? else {
        return Ok(Report {
            text: format!("Nothing has written to {name} ({:#06x}) since history began.", range.start),
            json: json!({"address": range.start, "written": false}),
        });
    };
    let (old, new) = (signed(&write.old), signed(&write.new));
    let who = match (&write.context, write.backtrace.first()) {
        (None, _) => "the debugger".into(),
        (Some(context), None) => format!("the {context}"),
        (Some(context), Some(place)) => format!("{} (context: {context})", escape(&place.word)),
    };
    let mut text = format!(
        "{name} ({:#06x}) was last written at cycle {} by {who}\nold value: {old}\nnew value: {new}\n",
        write.address, write.cycle
    );
    for (number, place) in write.backtrace.iter().enumerate() {
        text += &format!("  #{number} {}\n", escape(&place.to_string()));
    }
    let json = json!({
        "address": write.address, "written": true, "old": old, "new": new, "cycle": write.cycle,
        "context": write.context.as_deref().unwrap_or("debugger"), "backtrace": write.backtrace,
    });
    Ok(Report { text, json })
}

/// A byte is unsigned, as `C@` gives it.
fn signed(bytes: &[u8]) -> i64 {
    let sign = if bytes.len() > 1 && bytes[0] >= 0x80 { -1 } else { 0 };
    bytes.iter().fold(sign, |value, &byte| value << 8 | i64::from(byte))
}

fn locate(session: &Session, name: &str) -> Result<Range<Address>> {
    let (symbols, chip) = (session.symbols(), session.target().chip());
    if let Some(variable) = symbols.variable(name) {
        return Ok(variable.range());
    }
    let mut registers = chip.blocks().flat_map(Block::registers).map(|register| register.address);
    let is_named = |&address: &Address| chip.register_name(address).is_some_and(|own| own.eq_ignore_ascii_case(name));
    if let Some(address) = registers.find(is_named) {
        return Ok(address..address + 1);
    }
    if let Some(address) = number(name) {
        let is_cell = chip.register_name(address).is_none() && session.target().cell(address).is_ok();
        return Ok(address..address.saturating_add(if is_cell { 2 } else { 1 }));
    }
    let function = symbols.function(name);
    let code = &function.with_context(|| format!("no variable, register or word is called {}", escape(name)))?.range;
    let word = symbols.dictionary.words.iter().find(|word| word.code.start == code.start);
    Ok(word.map_or(code.start, |word| word.header.map_or(code.start, |header| header.address))..code.end)
}

fn number(text: &str) -> Option<Address> {
    match ["0x", "0X", "$"].iter().find_map(|prefix| text.strip_prefix(prefix)) {
        Some(digits) => Address::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}
