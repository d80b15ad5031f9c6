//! Splitting a monitor line, in which Forth's names and text must survive as they are.

/// These take the rest of the line as one argument.
const TAKE_A_LINE: [&str; 3] = ["send", "eval", "include"];
const JSON: &str = "--json";

pub struct Request<'a> {
    pub command: String,
    pub arguments: Vec<&'a str>,
    pub json: bool,
    takes_a_line: bool,
}

impl<'a> Request<'a> {
    pub fn of(line: &'a str) -> Self {
        let (line, json) = without_json(line);
        let (command, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let (rest, also_json) = without_json(rest);
        let mut request = Self {
            command: command.to_ascii_lowercase(),
            arguments: Vec::new(),
            json: json || also_json,
            takes_a_line: false,
        };
        if matches!(command, "" | "--help" | "-h" | "?") {
            request.command = "help".into();
        } else if rest == "--help" {
            request.command = "help".into();
            request.arguments.push(command);
        } else if TAKE_A_LINE.contains(&request.command.as_str()) {
            request.takes_a_line = true;
            request
                .arguments
                .extend(Some(rest).filter(|rest| !rest.is_empty()));
        } else {
            request.json |= rest.split_whitespace().any(|word| word == JSON);
            request.arguments.extend(
                rest.split_whitespace()
                    .filter(|&word| word != JSON)
                    .map(unquoted),
            );
        }
        request
    }

    /// For clap, which would take a name such as `-ROT` for a flag.
    pub fn words(&self) -> Vec<&str> {
        let is_flag = |word: &str| {
            let name = word.strip_prefix("--").filter(|_| !self.takes_a_line);
            name.is_some_and(|name| name.starts_with(|c: char| c.is_ascii_lowercase()))
        };
        let mut words = self.arguments.clone();
        if let Some(first) = words
            .iter()
            .position(|word| word.starts_with('-') && !is_flag(word))
        {
            words.insert(first, "--");
        }
        words.insert(0, &self.command);
        words
    }
}

/// The text without a `--json` at either end, and whether it had one.
fn without_json(text: &str) -> (&str, bool) {
    let text = text.trim();
    let leading = text
        .strip_prefix(JSON)
        .filter(|rest| rest.is_empty() || rest.starts_with(' '));
    let trailing = text.strip_suffix(JSON).filter(|rest| rest.ends_with(' '));
    leading
        .or(trailing)
        .map_or((text, false), |rest| (rest.trim(), true))
}

/// GDB wants names such as `+!` in quotes, so users write them that way here too.
pub fn unquoted(word: &str) -> &str {
    let inside = |quote| word.strip_prefix(quote)?.strip_suffix(quote);
    inside('\'')
        .or(inside('"'))
        .filter(|inside| !inside.is_empty())
        .unwrap_or(word)
}
