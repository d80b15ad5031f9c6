//! The lines that e4thcom and `codeload.py` act on, and never send.

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Directive<'a> {
    Include(&'a str),
    /// Include the file of this name, unless there is a word of this name.
    Require(&'a str),
    /// The rest of the line counts only if the word is defined, or only if it is not.
    If {
        defined: bool,
        word: &'a str,
        rest: &'a str,
    },
    /// Read the names in an `.efr` file.
    Resources(&'a str),
    Equate {
        value: &'a str,
        name: &'a str,
    },
    /// Make constants of these names, set apart by blanks.
    Export(&'a str),
    EndOfFile,
    Ignored,
}

impl<'a> Directive<'a> {
    /// `None` for a line of Forth. The error says what is missing.
    pub fn parse(line: &'a str) -> Result<Option<Self>, String> {
        let (first, rest) = first_word(line);
        let needs = |what: &str, text: &'a str| match text {
            "" => Err(format!("{} needs {what}", without_comment(line))),
            text => Ok(text),
        };
        let argument = without_comment(rest);
        Ok(Some(match first.to_ascii_lowercase().as_str() {
            "#include" => Self::Include(needs("a file name", unquoted(argument))?),
            "#require" => Self::Require(needs("a name", unquoted(argument))?),
            keyword @ ("#ifdef" | "#ifndef") => {
                let (word, rest) = first_word(rest);
                needs("a word, and then the text that depends on it", rest)?;
                Self::If {
                    defined: keyword == "#ifdef",
                    word,
                    rest,
                }
            }
            "\\res" => match first_word(argument) {
                (keyword, name) if keyword.eq_ignore_ascii_case("MCU:") => {
                    Self::Resources(needs("a name", first_word(name).0)?)
                }
                (keyword, names) if keyword.eq_ignore_ascii_case("export") => Self::Export(names),
                _ => equate(argument)
                    .map_or(Self::Ignored, |(value, name)| Self::Equate { value, name }),
            },
            "\\index" => Self::Ignored,
            keyword if keyword.starts_with("\\\\") => Self::EndOfFile,
            _ => return Ok(None),
        }))
    }
}

/// The value and the name in a line of an `.efr` file: `5005 equ PB_ODR`.
pub(super) fn equate(line: &str) -> Option<(&str, &str)> {
    let (value, rest) = first_word(without_comment(line));
    let (keyword, rest) = first_word(rest);
    let name = first_word(rest).0;
    (keyword.eq_ignore_ascii_case("equ") && !name.is_empty()).then_some((value, name))
}

/// The first word, and the end of the line after the blanks that follow it.
pub(super) fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (word, rest.trim_start())
}

fn without_comment(text: &str) -> &str {
    let mut rest = text;
    loop {
        match first_word(rest) {
            ("", _) => return text.trim(),
            ("\\", _) => return text[..text.len() - rest.len()].trim(),
            (_, after) => rest = after,
        }
    }
}

fn unquoted(text: &str) -> &str {
    let inner = text
        .strip_prefix('"')
        .and_then(|text| text.strip_suffix('"'));
    inner.unwrap_or(text)
}
