//! The decompiler.

use std::ops::Range;

use forthscope_arch::Mnemonic;

use super::page::{self, Piece};
use super::spelling::{Speller, comment};
use super::structure::{self, Counter};
use super::{Dialect, Dictionary, Flow, Forth, Kind, Meaning, Token, Word, memory, tg9541};
use crate::target::{Address, Target};
use crate::text;

/// Data beyond this many bytes is given as room alone.
const MOST_DATA: usize = 512;

/// A word as text: Forth that defines it again, or instructions for machine code.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listing {
    /// Safe to print.
    pub lines: Vec<String>,
    /// One for each token, in address order.
    pub places: Vec<Place>,
    pub is_forth: bool,
}

/// Where a token stands in a listing. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub address: Address,
    pub line: u32,
    pub column: u32,
}

impl Forth {
    pub fn see(&self, target: &dyn Target, dictionary: &Dictionary, word: &Word) -> Listing {
        if let Some(routine) = dictionary.routine_of(word) {
            // The alias is the only name that its code has, so they are shown together.
            let mut listing = self.see(target, dictionary, routine);
            let mut line = format!("ALIAS {}", text::escape(&word.name));
            if routine.kernel || !listing.is_forth {
                line = format!("${:X} {line}", routine.code.start);
            }
            listing.lines.push(line);
            return listing;
        }
        let decompiler = Decompiler {
            spell: Speller {
                forth: self,
                target,
                dictionary,
            },
            word,
        };
        match decompiler.definition() {
            Some(pieces) => page::lay_out(&pieces),
            None => self.instruction_listing(target, dictionary, word),
        }
    }

    fn instruction_listing(
        &self,
        target: &dyn Target,
        dictionary: &Dictionary,
        word: &Word,
    ) -> Listing {
        let mut listing = Listing::default();
        listing
            .lines
            .push(format!("\\ {} is machine code", text::escape(&word.name)));
        for row in self.disassemble_word(target, dictionary, word) {
            listing.lines.push(row.to_string());
            let (address, line) = (row.address, listing.lines.len() as u32);
            listing.places.push(Place {
                address,
                line,
                column: 1,
            });
        }
        listing
    }
}

struct Decompiler<'a> {
    spell: Speller<'a>,
    word: &'a Word,
}

impl Decompiler<'_> {
    fn definition(&self) -> Option<Vec<Piece>> {
        let (spell, name) = (&self.spell, text::escape(&self.word.name));
        let defined = |text: String| {
            vec![Piece {
                text,
                address: Some(self.word.code.start),
            }]
        };
        let mut pieces = match &self.word.kind {
            Kind::Code => return None,
            Kind::Variable { .. } if self.word.kernel && !self.has_data_token() => return None,
            Kind::Colon | Kind::Interrupt { .. } => self.colon()?,
            Kind::Constant { value, .. } => {
                let definer = self.constant_definer();
                return Some(defined(format!(
                    "{} {definer} {name}",
                    spell.number(*value)
                )));
            }
            Kind::DoubleConstant { value, .. } => {
                let number = spell.double(*value).unwrap_or_else(|| spell.cells(*value));
                let definer = spell.choose(&["2CONSTANT", "DCONST"])?;
                defined(format!("{number} {definer} {name}"))
            }
            Kind::FloatConstant { text, .. } => {
                defined(format!("{} FCONST {name}", spell.float(text, ["", ""])))
            }
            Kind::Table { data } => {
                let definer = spell.choose(&["DCONST", "2CONSTANT"])?;
                defined(format!(
                    "{} {definer} {name} ( a table in flash )",
                    spell.cells(*data)
                ))
            }
            Kind::Variable { data } => defined(self.variable(data)),
            Kind::Created { data, does: None }
                if spell.has("2VARIABLE") && memory::span(spell.target, data.clone()) == [0; 4] =>
            {
                defined(self.variable(data))
            }
            Kind::Created { data, does } => {
                let mut pieces = defined(format!("CREATE {name}"));
                pieces.extend(
                    self.contents(data)
                        .into_iter()
                        .chain(does.map(|does| self.does(does)))
                        .map(Piece::of),
                );
                pieces
            }
            Kind::Alias { of } if spell.has("ALIAS") => {
                defined(format!("{} ALIAS {name}", self.aliased(*of)))
            }
            Kind::Alias { of } => defined(format!(
                ": {name} [ $CC C, {} , OVERT ( an ALIAS )",
                self.aliased(*of)
            )),
        };
        if let Some(header) = self.word.header {
            pieces.extend(header.immediate.then(|| Piece::of("IMMEDIATE")));
            let marker = spell
                .choose(&["COMPILE-ONLY", "COMPONLY"])
                .unwrap_or("( compile only )");
            pieces.extend(header.compile_only.then(|| Piece::of(marker)));
        }
        Some(pieces)
    }

    fn has_data_token(&self) -> bool {
        let token = self
            .spell
            .forth
            .token_at(self.spell.target, self.word.code.start);
        token.is_some_and(|token| token.meaning == Meaning::Data)
    }

    /// TG9541's constants are immediate, and its values are not.
    fn constant_definer(&self) -> &'static str {
        let immediate = self.word.header.is_some_and(|header| header.immediate);
        let is_value = self.spell.forth.dialect == Dialect::Tg9541 && !immediate;
        if is_value && self.spell.has("VALUE") {
            "VALUE"
        } else {
            "CONSTANT"
        }
    }

    fn aliased(&self, of: Address) -> String {
        match self.spell.word_for(of) {
            Some(word) if word != self.word => format!("' {}", word.name),
            _ => self.spell.hex(of),
        }
    }

    fn variable(&self, data: &Range<Address>) -> String {
        let name = text::escape(&self.word.name);
        match data.len() {
            4 if self.spell.has("2VARIABLE") => format!("2VARIABLE {name}"),
            size @ 3.. => format!(
                "VARIABLE {name} {} ALLOT",
                self.spell.number(size as u16 - 2)
            ),
            // It may as well have been made by `CREATE` and `,`.
            _ => match self.spell.target.cell(data.start) {
                Ok(value @ 1..) if data.start == self.word.code.end => {
                    format!("VARIABLE {name} {} {name} !", self.spell.number(value))
                }
                _ => format!("VARIABLE {name}"),
            },
        }
    }

    fn contents(&self, data: &Range<Address>) -> Vec<String> {
        let bytes = memory::span(self.spell.target, data.clone());
        // `ALLOT` gives RAM only.
        let in_ram = self.spell.target.chip().ram.contains(&data.start);
        let filled = bytes
            .iter()
            .rposition(|&byte| byte != 0 || !in_ram)
            .map_or(0, |last| last + 1);
        let shown = filled.next_multiple_of(2).min(bytes.len()).min(MOST_DATA);
        let mut phrases = self.spell.commas(&bytes[..shown]);
        if shown < bytes.len() {
            phrases.push(format!(
                "{} ALLOT",
                self.spell.number((bytes.len() - shown) as u16)
            ));
        }
        phrases
    }

    /// Redirects the call that `CREATE` laid down, as `DOES>` does.
    fn does(&self, does: Address) -> String {
        let maker = self
            .spell
            .dictionary
            .word_at(does)
            .map_or("a word", |word| &word.name);
        let note = comment(&format!("DOES> of {maker}"));
        format!(
            "{} ' {} 1+ ! {note}",
            self.spell.hex(does),
            text::escape(&self.word.name)
        )
    }

    fn colon(&self) -> Option<Vec<Piece>> {
        let Speller { forth, target, .. } = self.spell;
        let mut tokens = forth.tokens(target, self.word);
        tokens.last()?;
        if forth.dialect == Dialect::Tg9541 {
            tg9541::recognise_short_ifs(forth, target, &mut tokens);
        }
        if !tokens
            .iter()
            .all(|token| self.can_be_copied(&tokens, token))
        {
            return None;
        }
        let counters: Vec<_> = tokens.iter().map(|token| self.counter(token)).collect();
        let controls = structure::recover(&tokens, &counters)?;

        let (opening, closing) = self.brackets(&tokens);
        let mut pieces = vec![Piece::of(opening)];
        let mut absorbed = false;
        for (index, (token, controls)) in tokens.iter().zip(&controls).enumerate() {
            pieces.extend(controls.before.iter().copied().map(Piece::of));
            let is_last = index + 1 == tokens.len();
            let next = tokens.get(index + 1).filter(|next| {
                tokens
                    .iter()
                    .all(|other| other.destination() != Some(next.address))
            });
            let phrases = if std::mem::take(&mut absorbed) {
                vec![String::new()]
            } else if let Some(word) = controls.word {
                vec![self.control_word(word)?]
            } else if let Some(phrase) = next.and_then(|next| self.pair(token, next)) {
                absorbed = true;
                vec![phrase]
            } else if let Some(float) = self.disguised_float(&tokens[index..]) {
                vec![float]
            } else if self.is_loop_index(&tokens, token) {
                vec!["I".to_owned()]
            } else if is_last && self.is_ending(token, closing) {
                vec![closing.to_owned()]
            } else {
                self.phrases(token, is_last)?
            };
            let mut address = Some(token.address);
            pieces.extend(phrases.into_iter().map(|text| Piece {
                text,
                address: address.take(),
            }));
        }
        let last = tokens.last()?;
        if last.falls_through() && self.word.kernel {
            pieces.push(Piece::of(self.spell.call(last.end())));
        }
        if !self.is_ending(last, closing) && self.word.standing != super::Standing::Hidden {
            pieces.push(Piece::of(closing));
        }
        Some(pieces)
    }

    /// A relative jump cannot be, if the code that it spans could change its size.
    fn can_be_copied(&self, tokens: &[Token], token: &Token) -> bool {
        let Some(to) = token
            .destination()
            .filter(|_| token.meaning == Meaning::Machine)
        else {
            return true;
        };
        let span = to.min(token.address)..to.max(token.address);
        let mut spanned = tokens.iter().filter(|other| span.contains(&other.address));
        self.word.code.contains(&to)
            && spanned.all(|other| matches!(other.meaning, Meaning::Machine | Meaning::Literal(_)))
    }

    fn counter(&self, token: &Token) -> Counter {
        let is = |name| match &token.meaning {
            Meaning::Inlined(inlined) => inlined == name,
            Meaning::Call => token.callee == self.spell.forth.names.oldest(name),
            _ => false,
        };
        match (is(">R"), is("R>")) {
            (true, _) => Counter::Pushes,
            (_, true) => Counter::Pops,
            _ => Counter::Untouched,
        }
    }

    /// A double literal is taken for a float if a float word uses it, or if it reads much better so.
    fn disguised_float(&self, tokens: &[Token]) -> Option<String> {
        let Meaning::Double(value) = tokens.first()?.meaning else {
            return None;
        };
        let float = self.spell.forth.double_as_float(value)?;
        let user = tokens
            .iter()
            .find(|token| !matches!(token.meaning, Meaning::Double(_)));
        let user = user.and_then(|token| self.spell.dictionary.word_at(token.callee?));
        let is_float_word =
            |word: &Word| word.kernel && word.name.starts_with('F') && word.name.len() <= 3;
        let digits = value.cast_signed().to_string().trim_end_matches('0').len();
        (user.is_some_and(is_float_word) || float.len() < digits)
            .then(|| self.spell.float(&float, ["[ ", " ]"]))
    }

    /// Where `I` is an alias of `R@`, a `DO` loop is the place for that name.
    fn is_loop_index(&self, tokens: &[Token], token: &Token) -> bool {
        let Some(&Kind::Alias { of }) = self.spell.dictionary.find("I").map(|word| &word.kind)
        else {
            return false;
        };
        let encloses = |end: &Token| {
            matches!(end.meaning, Meaning::Loop | Meaning::PlusLoop)
                && end
                    .destination()
                    .is_some_and(|top| (top..end.address).contains(&token.address))
        };
        token.callee == Some(of) && token.flow == Flow::Next && tokens.iter().any(encloses)
    }

    fn control_word(&self, word: &str) -> Option<String> {
        if word == "AHEAD" && !self.spell.has(word) {
            return self
                .spell
                .has(",")
                .then(|| "[ $CC C, HERE 0 , ] ( AHEAD )".to_owned());
        }
        Some(word.to_owned())
    }

    /// What opens and what closes the definition.
    fn brackets(&self, tokens: &[Token]) -> (String, &'static str) {
        let name = text::escape(&self.word.name);
        if self.word.header.is_some() {
            (format!(": {name}"), ";")
        } else if tokens.iter().any(|token| self.is_iret(token)) && self.spell.has("I:") {
            (format!("I: {}", comment(&name)), "I;")
        } else if !self.word.in_ram && self.spell.has(":NVM") {
            (format!(":NVM {}", comment(&name)), ";RAM")
        } else {
            (format!("HERE ] {}", comment(&name)), "[ $81 C,")
        }
    }

    fn is_iret(&self, token: &Token) -> bool {
        let instruction = memory::instruction(self.spell.target, token.address);
        instruction.is_some_and(|instruction| instruction.mnemonic == Mnemonic::Iret)
    }

    /// Whether the closing word lays this token down.
    fn is_ending(&self, token: &Token, closing: &str) -> bool {
        let by_call = token.callee.is_some() && self.spell.forth.dialect == Dialect::Tg9541;
        token.meaning == Meaning::Exit && !by_call && self.is_iret(token) == (closing == "I;")
    }

    /// One phrase for two tokens.
    fn pair(&self, first: &Token, second: &Token) -> Option<String> {
        let (forth, Meaning::Literal(value)) = (self.spell.forth, &first.meaning) else {
            return None;
        };
        let compiles =
            second.meaning == Meaning::Call && second.callee == forth.names.oldest("CALL,");
        let word = self
            .spell
            .word_for((*value).into())
            .filter(|_| compiles && self.spell.has("POSTPONE"))?;
        (!word.header?.immediate).then(|| format!("POSTPONE {}", word.name))
    }

    fn phrases(&self, token: &Token, is_last: bool) -> Option<Vec<String>> {
        let spell = &self.spell;
        Some(match &token.meaning {
            Meaning::Call => self.call(token, is_last)?,
            Meaning::Literal(value) => vec![self.literal(*value)],
            Meaning::Double(value) => vec![
                spell
                    .double(*value)
                    .unwrap_or_else(|| format!("[ {} ] 2LITERAL", spell.cells(*value))),
            ],
            Meaning::Float(text) => vec![spell.float(text, ["[ ", " ]"])],
            Meaning::Text { word, text } if self.is_typable(word, text) => {
                vec![format!("{word} {}\"", String::from_utf8_lossy(text))]
            }
            Meaning::Text { .. } | Meaning::Data => self.call(token, is_last)?,
            Meaning::Exit if self.is_iret(token) || !spell.has("EXIT") => self.machine(token)?,
            Meaning::Exit => vec!["EXIT".to_owned()],
            Meaning::Inlined(word) => vec![word.clone()],
            Meaning::Machine => self.machine(token)?,
            _ => return None,
        })
    }

    fn is_typable(&self, word: &str, text: &[u8]) -> bool {
        let fits = word.len() + text.len() + 2 < self.spell.forth.layout.line_length;
        fits && text
            .iter()
            .all(|byte| (b' '..=b'~').contains(byte) && *byte != b'"')
    }

    fn literal(&self, value: u16) -> String {
        let in_flash = self.spell.target.chip().flash.contains(&value.into());
        match self
            .spell
            .word_for(value.into())
            .filter(|_| in_flash && value.cast_signed() % 100 != 0)
        {
            Some(word) => format!("[ ' {} ] LITERAL", word.name),
            None => self.spell.number(value),
        }
    }

    fn call(&self, token: &Token, is_last: bool) -> Option<Vec<String>> {
        let (spell, callee) = (&self.spell, token.callee?);
        let mut phrases = vec![match self.word.header {
            Some(_) if callee == self.word.code.start => match spell.choose(&["RECURSE"]) {
                Some(recurse) => recurse.to_owned(),
                None => format!("[ OVERT ] {}", text::escape(&self.word.name)),
            },
            _ => spell.call(callee),
        }];
        let operands = memory::instruction(spell.target, token.address)?.end()..token.end();
        if Some(callee) == spell.forth.names.newest("COMPILE") && !operands.is_empty() {
            let compiled = spell.forth.token_at(spell.target, operands.start);
            if let Some(compiled) =
                compiled.filter(|compiled| compiled.end() == operands.end || compiled.inline)
            {
                let name = match compiled.meaning {
                    Meaning::Inlined(name) => Some(name),
                    _ => compiled
                        .callee
                        .filter(|_| operands.len() == 3)
                        .map(|callee| spell.call(callee)),
                };
                if let Some(name) = name {
                    return Some(vec![format!("{} {name}", phrases[0])]);
                }
            }
        }
        match token.flow {
            // A branch's operand is an address, which a copy would get wrong.
            Flow::Branch(_) | Flow::Jump(_) if token.inline => return None,
            Flow::Jump(_) if !is_last => {
                phrases.push(spell.choose(&["EXIT"]).unwrap_or("[ $81 C, ]").to_owned())
            }
            _ => phrases.extend(spell.bytes(operands)),
        }
        Some(phrases)
    }

    fn machine(&self, token: &Token) -> Option<Vec<String>> {
        let instruction = memory::instruction(self.spell.target, token.address)?;
        let text = instruction
            .to_string()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        let mut phrases = self.spell.bytes(token.address..token.end());
        phrases.push(comment(&text));
        Some(phrases)
    }
}
