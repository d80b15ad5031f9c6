//! What the commands about words share: the dictionary as it is now, and finding a word in it.

use std::sync::Arc;

use anyhow::{Error, anyhow};
use serde_json::{Value, json};

use super::Report;
use crate::debug::Session;
use crate::forth::{Dictionary, Forth, Kind, NotForth, Standing, Word};
use crate::target::Address;
use crate::text::escape;

/// A booted Forth. Its dictionary is read afresh, so that damage to any header shows.
pub struct Vocabulary {
    pub forth: Arc<Forth>,
    pub dictionary: Dictionary,
}

impl Vocabulary {
    pub fn of(session: &Session) -> Result<Self, NotForth> {
        let forth = Arc::clone(session.forth()?);
        let dictionary = forth.dictionary(session.target());
        Ok(Self { forth, dictionary })
    }

    /// The word of this name, or else the one at this address.
    pub fn word(&self, typed: &str) -> Result<&Word, Error> {
        let at = |address| {
            self.dictionary
                .word_at(address)
                .or_else(|| self.dictionary.data_at(address))
        };
        let found = self.dictionary.find(typed).or_else(|| at(address(typed)?));
        found.ok_or_else(|| self.unknown(typed))
    }

    pub fn unknown(&self, typed: &str) -> Error {
        let start = typed.to_uppercase().chars().take(32).collect::<String>();
        let distance = |word: &&Word| strsim::osa_distance(&word.name.to_uppercase(), &start);
        let nearest = self.dictionary.words.iter().min_by_key(distance);
        let nearest = nearest.filter(|word| distance(word) <= 2 && distance(word) < start.len());
        let hint = nearest.map_or(String::new(), |word| {
            format!(": the nearest is {}", escape(&word.name))
        });
        let broken = self.dictionary.broken.as_ref();
        let broken = broken.map_or(String::new(), |broken| format!("; {}", broken.explanation));
        anyhow!("there is no word {}{hint}{broken}", escape(typed))
    }

    /// Says so if the dictionary is broken, in a line that Forth takes for a comment.
    pub fn report(&self, text: String, mut json: Value) -> Report {
        let Some(broken) = &self.dictionary.broken else {
            return Report { text, json };
        };
        json["broken"] =
            json!({"at": broken.at, "link": broken.link, "explanation": broken.explanation});
        let text = format!("\\ {}\n{text}", broken.explanation);
        Report { text, json }
    }
}

/// Adds to a machine-level answer why it has nothing to say of Forth.
pub fn report(vocabulary: &Result<Vocabulary, NotForth>, text: String, mut json: Value) -> Report {
    match vocabulary {
        Ok(vocabulary) => vocabulary.report(text, json),
        Err(why) => {
            json["note"] = why.to_string().into();
            Report {
                text: format!("({why})\n{text}"),
                json,
            }
        }
    }
}

/// `0x8080`, `$8080` or decimal.
pub fn address(typed: &str) -> Option<Address> {
    let hex = ["0x", "0X", "$"]
        .iter()
        .find_map(|prefix| typed.strip_prefix(prefix));
    let address =
        Address::from_str_radix(hex.unwrap_or(typed), if hex.is_some() { 16 } else { 10 });
    address
        .ok()
        .filter(|&address| address <= forthscope_arch::ADDRESS_MASK)
}

pub fn memory(word: &Word) -> &'static str {
    if word.in_ram { "RAM" } else { "flash" }
}

/// Its code, and any data that follows that; not its header.
pub fn size(word: &Word) -> usize {
    let data = word.data().filter(|data| data.start == word.code.end);
    word.code.len() + data.map_or(0, ExactSizeIterator::len)
}

pub fn flags(word: &Word) -> Vec<&'static str> {
    let flags = [
        (
            word.header.is_some_and(|header| header.immediate),
            "immediate",
        ),
        (
            word.header.is_some_and(|header| header.compile_only),
            "compile-only",
        ),
        (word.header.is_none(), "headerless"),
        (word.standing == Standing::Hidden, "hidden"),
        (word.standing == Standing::Lost, "lost"),
    ];
    flags
        .iter()
        .filter(|flag| flag.0)
        .map(|flag| flag.1)
        .collect()
}

pub fn word_json(word: &Word) -> Value {
    let mut json = json!({
        "name": word.name,
        "code": word.code.start,
        "size": size(word),
        "kind": word.kind.name(),
        "memory": memory(word).to_lowercase(),
        "kernel": word.kernel,
        "flags": flags(word),
    });
    match &word.kind {
        Kind::Variable { data } | Kind::Created { data, .. } => json["data"] = data.start.into(),
        Kind::Table { data } => json["data"] = (*data).into(),
        Kind::Constant { value, .. } => json["value"] = value.cast_signed().into(),
        Kind::DoubleConstant { value, .. } => json["value"] = value.cast_signed().into(),
        Kind::FloatConstant { text, .. } => json["value"] = text.parse::<f64>().ok().into(),
        Kind::Alias { of } => json["of"] = (*of).into(),
        Kind::Interrupt { .. } | Kind::Colon | Kind::Code => {}
    }
    json
}
