//! Cuts a line of Forth where the target's interpreter would.

/// Words that take the next token as a name when they are interpreted.
pub(super) const NAMERS: &[&str] = &[
    ":",
    "'",
    "2CONSTANT",
    "2VARIABLE",
    "ALIAS",
    "AUTORUN",
    "CHAR",
    "CONSTANT",
    "CREATE",
    "CTABLE",
    "DCONST",
    "DEFER",
    "FCONST",
    "FORGET",
    "FVAR",
    "MARKER",
    "TOKEN",
    "VALUE",
    "VARIABLE",
    "WTABLE",
];
/// Words that do so inside a definition too.
pub(super) const IMMEDIATE_NAMERS: &[&str] = &["[']", "[CHAR]", "[COMPILE]", "POSTPONE"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// A word or a number.
    Word,
    /// What a word such as `:` or `'` takes, and the interpreter never sees.
    Name,
    /// A word such as `."` or `.(`, with its text and the closing character.
    Text,
    /// `( ... )`
    Comment,
    /// `\` and the rest of the line.
    LineComment,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lexeme<'a> {
    pub text: &'a str,
    /// In characters, from 1.
    pub column: u32,
    pub class: Class,
}

/// Knows the standard parsing words by name; those that the user defines pass as plain words.
pub struct Lexer<'a> {
    rest: &'a str,
    column: u32,
    name_follows: bool,
    /// Whether the next lexeme is inside a definition.
    pub compiling: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(line: &'a str, compiling: bool) -> Self {
        Self {
            rest: line.trim_end(),
            column: 1,
            name_follows: false,
            compiling,
        }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        self.column += taken.chars().count() as u32;
        taken
    }

    /// The class and the length of the lexeme that starts with this word.
    fn classify(&self, word: &str) -> (Class, usize) {
        let through = |end| Some(word.len() + self.rest[word.len()..].find(end)? + 1);
        let whole_line = self.rest.len();
        match word {
            _ if self.name_follows => (Class::Name, word.len()),
            "\\" => (Class::LineComment, whole_line),
            "(" => (Class::Comment, through(')').unwrap_or(whole_line)),
            ".(" => (Class::Text, through(')').unwrap_or(whole_line)),
            "$,\"" if self.compiling => (Class::Word, word.len()),
            _ if is_among(word, &[".\"", "$\"", "S\"", "ABORT\""]) => {
                (Class::Text, through('"').unwrap_or(whole_line))
            }
            // By custom, such a name is that of a word that takes a string.
            _ if word.ends_with('"') => {
                through('"').map_or((Class::Word, word.len()), |length| (Class::Text, length))
            }
            _ => (Class::Word, word.len()),
        }
    }

    fn follow(&mut self, word: &str) {
        self.name_follows =
            is_among(word, IMMEDIATE_NAMERS) || !self.compiling && is_among(word, NAMERS);
        if word == "[" || word.starts_with(';') || is_among(word, &["I;"]) {
            self.compiling = false;
        } else if word.starts_with([':', ']']) || is_among(word, &["I:"]) {
            self.compiling = true;
        }
    }
}

impl<'a> Iterator for Lexer<'a> {
    type Item = Lexeme<'a>;

    fn next(&mut self) -> Option<Lexeme<'a>> {
        self.take(self.rest.find(|c: char| !c.is_whitespace())?);
        let word = self.rest.split(char::is_whitespace).next()?;
        let (class, length) = self.classify(word);
        self.name_follows = false;
        if class == Class::Word {
            self.follow(word);
        }
        let column = self.column;
        Some(Lexeme {
            text: self.take(length),
            column,
            class,
        })
    }
}

pub(super) fn is_among(word: &str, names: &[&str]) -> bool {
    names.iter().any(|name| name.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    use super::Class::*;
    use super::*;

    fn lex(line: &str) -> Vec<(&str, Class)> {
        Lexer::new(line, false).map(|l| (l.text, l.class)).collect()
    }

    #[test]
    fn comment_signs_in_strings_and_names_are_not_comments() {
        assert_eq!(
            lex(r#": \ ." a \ ( b"( c \ ) [COMPILE] ( ; \ d"#),
            [
                (":", Word),
                ("\\", Name),
                (r#"." a \ ( b""#, Text),
                (r"( c \ )", Comment),
                ("[COMPILE]", Word),
                ("(", Name),
                (";", Word),
                (r"\ d", LineComment)
            ]
        );
    }

    #[test]
    fn a_compiled_defining_word_takes_no_name() {
        assert_eq!(lex(r": A CREATE \ b")[3], (r"\ b", LineComment));
    }

    #[test]
    fn columns_count_characters() {
        let columns = Lexer::new("\t( é ) DUP", false).map(|l| l.column);
        assert_eq!(columns.collect::<Vec<_>>(), [2, 8]);
    }
}
