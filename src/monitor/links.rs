//! `monitor links`.

use std::fmt::Write;

use anyhow::Result;
use serde_json::{Value, json};

use super::Report;
use super::subject::Vocabulary;
use crate::debug::Session;
use crate::forth::{Dictionary, Standing};
use crate::text::escape;

/// Show the chain of headers, where it is broken, and the words lost behind the break
#[derive(clap::Args)]
#[command(after_help = "Example: monitor links")]
pub struct Args {}

pub fn run(_args: Args, session: &mut Session) -> Result<Report> {
    let vocabulary = Vocabulary::of(session)?;
    let (dictionary, context) = (&vocabulary.dictionary, vocabulary.forth.layout.context);
    let newest = session.target().cell(context)?;
    let mut text = format!(
        "CONTEXT, at {context:#06x}, holds {newest:#06x}.\nheader  link    name    code    word\n"
    );
    let chain = rows(dictionary, Standing::Linked, &mut text)?;
    let mut lost_rows = String::new();
    let lost = rows(dictionary, Standing::Lost, &mut lost_rows)?;
    match &dictionary.broken {
        None => writeln!(text, "The chain is whole: {} words.", chain.len())?,
        Some(broken) => {
            writeln!(text, "Here {}.", broken.explanation)?;
            write!(
                text,
                "{} words are lost behind the break:\n{lost_rows}",
                lost.len()
            )?;
        }
    }
    let json = json!({"context": newest, "links": chain, "broken": null, "lost": lost});
    Ok(vocabulary.report(text, json))
}

fn rows(dictionary: &Dictionary, standing: Standing, text: &mut String) -> Result<Vec<Value>> {
    let mut rows = Vec::new();
    for word in dictionary
        .words
        .iter()
        .filter(|word| word.standing == standing)
    {
        let Some(header) = word.header else { continue };
        let (address, link, code) = (header.address, header.link, word.code.start);
        let name = address + 2;
        writeln!(
            text,
            "{address:#06x}  {link:#06x}  {name:#06x}  {code:#06x}  {}",
            escape(&word.name)
        )?;
        rows.push(json!({"name": word.name, "header": address, "link": link, "name_address": name, "code": code}));
    }
    Ok(rows)
}
