//! What a word is.

use std::fmt::Write;
use std::ops::Range;

use anyhow::Result;
use serde_json::{Value, json};

use super::{Report, Vocabulary, subject};
use crate::debug::Session;
use crate::firmware;
use crate::forth::{Dialect, Kind, VECTORS, Word, handler};
use crate::target::{Address, Target};
use crate::text::escape;

const MOST_BYTES_SHOWN: usize = 32;
const MOST_CALLERS_SHOWN: usize = 12;

pub fn explain(session: &Session, vocabulary: &Vocabulary, word: &Word) -> Result<Report> {
    let target = session.target();
    let mut json = subject::word_json(word);
    let owner = if word.kernel {
        "the kernel"
    } else if matches!(word.kind, Kind::Table { .. }) {
        "flash"
    } else {
        subject::memory(word)
    };
    let mut text = format!("{} is {} in {owner}", escape(&word.name), noun(&word.kind));
    for flag in subject::flags(word) {
        write!(text, ", {flag}")?;
    }
    writeln!(text, ".")?;
    // The built-in Forth has the vocabulary of Picatout's, so the glossary serves for both.
    let described =
        word.kernel && word.header.is_some() && vocabulary.forth.dialect == Dialect::Eforth;
    if let Some(line) = firmware::glossary(&word.name).filter(|_| described) {
        writeln!(text, "glossary: {line}")?;
        json["glossary"] = line.into();
    }
    if let Some(header) = word.header {
        writeln!(
            text,
            "header:   {:#06x}, with a link to {:#06x}",
            header.address, header.link
        )?;
        json["header"] = header.address.into();
        json["link"] = header.link.into();
    }
    writeln!(
        text,
        "code:     {:#06x}, {} bytes",
        word.code.start,
        word.code.len()
    )?;
    particulars(target, vocabulary, word, &mut text, &mut json)?;
    vectors(target, word, &mut text, &mut json)?;

    let symbols = session.symbols();
    let declared = symbols
        .function_at(word.code.start)
        .and_then(|function| function.declared);
    let source =
        declared.and_then(|position| Some((symbols.files.get(&position.file)?, position.line)));
    if let Some((file, line)) = source.filter(|(file, _)| file.path.is_some()) {
        writeln!(text, "source:   {}:{line}", escape(&file.name))?;
        json["file"] = file.name.as_str().into();
        json["line"] = line.into();
    }
    let callers = callers(target, vocabulary, word);
    if !callers.is_empty() {
        let shown: Vec<_> = callers
            .iter()
            .take(MOST_CALLERS_SHOWN)
            .map(|name| escape(name))
            .collect();
        let more = callers.len() - shown.len();
        let more = if more > 0 {
            format!(" and {more} more")
        } else {
            String::new()
        };
        writeln!(text, "used by:  {}{more}", shown.join(" "))?;
    }
    json["used_by"] = callers.into();
    Ok(Report { text, json })
}

fn noun(kind: &Kind) -> &'static str {
    match kind {
        Kind::Colon => "a colon definition",
        Kind::Code => "machine code",
        Kind::Variable { .. } => "a variable",
        Kind::Constant { .. } => "a constant",
        Kind::DoubleConstant { .. } => "a double constant",
        Kind::FloatConstant { .. } => "a float constant",
        Kind::Table { .. } => "a table",
        Kind::Created { .. } => "a created word",
        Kind::Alias { .. } => "an alias",
        Kind::Interrupt { .. } => "an interrupt routine",
    }
}

fn particulars(
    target: &dyn Target,
    vocabulary: &Vocabulary,
    word: &Word,
    text: &mut String,
    json: &mut Value,
) -> Result<()> {
    let dictionary = &vocabulary.dictionary;
    let label = |address| {
        escape(
            &dictionary
                .label(address)
                .unwrap_or_else(|| format!("{address:#06x}")),
        )
        .into_owned()
    };
    match &word.kind {
        Kind::Constant { value, .. } => {
            writeln!(text, "value:    {} ({value:#06x})", value.cast_signed())?
        }
        Kind::DoubleConstant { value, .. } => {
            writeln!(text, "value:    {} ({value:#010x})", value.cast_signed())?
        }
        Kind::FloatConstant { text: number, .. } => writeln!(text, "value:    {number}")?,
        Kind::Alias { of } => writeln!(text, "jumps to: {}", label(*of))?,
        Kind::Variable { data } => {
            contents(target, data.clone(), text, json)?;
            wide_value(target, vocabulary, data, text, json)?;
        }
        Kind::Created { data, does } => {
            contents(target, data.clone(), text, json)?;
            if let Some(does) = *does {
                writeln!(text, "does:     {}", label(does))?;
                json["does"] = does.into();
            } else {
                wide_value(target, vocabulary, data, text, json)?;
            }
        }
        Kind::Table { data } => contents(target, table(target, vocabulary, *data), text, json)?,
        Kind::Colon | Kind::Code | Kind::Interrupt { .. } => {}
    }
    Ok(())
}

/// Nothing records a table's size: it fills the room up to whatever comes next.
pub fn table(target: &dyn Target, vocabulary: &Vocabulary, data: Address) -> Range<Address> {
    let starts = vocabulary.dictionary.words.iter().flat_map(|other| match other.kind {
        Kind::Table { data } => [other.start(), data],
        _ => [other.start(); 2],
    });
    let starts = starts.chain([vocabulary.forth.layout.flash_top(target)]);
    data..starts.filter(|&start| start > data).min().unwrap_or(data)
}

/// Two cells may be a double or a float: nothing records which.
fn wide_value(
    target: &dyn Target,
    vocabulary: &Vocabulary,
    data: &Range<Address>,
    text: &mut String,
    json: &mut Value,
) -> Result<()> {
    if data.len() != 4 {
        return Ok(());
    }
    let (high, low) = (target.cell(data.start)?, target.cell(data.start + 2)?);
    let double = (u32::from(high) << 16 | u32::from(low)).cast_signed();
    writeln!(text, "as a double: {double}")?;
    json["double"] = double.into();
    if vocabulary.dictionary.find("F+").is_some() {
        let float = vocabulary.forth.float_on_stack(low, high);
        writeln!(text, "as a float:  {float}")?;
        json["float"] = json!(float.parse::<f64>().ok());
    }
    Ok(())
}

fn contents(
    target: &dyn Target,
    data: Range<Address>,
    text: &mut String,
    json: &mut Value,
) -> Result<()> {
    writeln!(text, "data:     {:#06x}, {} bytes", data.start, data.len())?;
    json["data_size"] = data.len().into();
    let bytes = target.bytes(data.start, data.len().min(MOST_BYTES_SHOWN))?;
    let cells: Vec<_> = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&cell| i16::from_be_bytes(cell))
        .collect();
    let more = if bytes.len() < data.len() { " ..." } else { "" };
    if let ([value], 2) = (&cells[..], data.len()) {
        writeln!(text, "value:    {value} ({value:#06x})")?;
        json["value"] = (*value).into();
    } else if !bytes.is_empty() {
        writeln!(text, "as bytes: {}{more}", spaced(&bytes))?;
        writeln!(text, "as cells: {}{more}", spaced(&cells))?;
        json["bytes"] = bytes.into();
        json["cells"] = cells.into();
    }
    Ok(())
}

fn spaced(numbers: &[impl ToString]) -> String {
    let each: Vec<_> = numbers.iter().map(ToString::to_string).collect();
    each.join(" ")
}

fn vectors(target: &dyn Target, word: &Word, text: &mut String, json: &mut Value) -> Result<()> {
    let entry = match word.kind {
        Kind::Alias { of } => of,
        // `I;` leaves the routine's address, which users keep in a constant.
        Kind::Constant { value, .. } => value.into(),
        _ => word.code.start,
    };
    let mut served = Vec::new();
    for vector in (2..VECTORS).filter(|&vector| handler(target, vector) == Some(entry)) {
        let (irq, name) = (
            vector - 2,
            target.chip().vector_name(vector).unwrap_or("unused"),
        );
        writeln!(text, "serves:   interrupt vector {irq}, {name}")?;
        served.push(json!({"vector": irq, "name": name}));
    }
    if served.is_empty() && matches!(word.kind, Kind::Interrupt { .. }) {
        writeln!(text, "serves:   no vector yet")?;
    }
    if !served.is_empty() || matches!(word.kind, Kind::Interrupt { .. }) {
        json["vectors"] = served.into();
    }
    Ok(())
}

fn callers<'a>(target: &dyn Target, vocabulary: &'a Vocabulary, word: &Word) -> Vec<&'a str> {
    let calls = |other: &&Word| {
        let tokens = vocabulary.forth.tokens(target, other);
        tokens
            .iter()
            .any(|token| token.callee == Some(word.code.start))
    };
    let others = vocabulary
        .dictionary
        .words
        .iter()
        .filter(|other| word.kernel || !other.kernel);
    others
        .filter(calls)
        .map(|other| other.name.as_str())
        .collect()
}
