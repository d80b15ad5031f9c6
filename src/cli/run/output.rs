//! What `run` prints for a line.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::debug::LineOutcome;
use crate::forth::source::Line;

/// No prompt is longer.
const PROMPT: usize = 8;

pub fn object(line: &Line, outcome: &LineOutcome) -> Value {
    let mut object =
        json!({"input": line.text(), "output": outcome.reply.output, "error": outcome.failed()});
    if let Some(origin) = &line.origin {
        object["file"] = origin.file.name.as_str().into();
        object["line"] = origin.line.into();
    }
    if let Some(fault) = &outcome.fault {
        object["fault"] = json!(fault.as_ref());
    }
    object
}

/// One line's output as text, shown as it grows.
#[derive(Default)]
pub struct Stream {
    shown: String,
}

impl Stream {
    /// Holds back the last characters, which may turn out to be the prompt.
    pub fn show_so_far(&mut self, output: &str) -> io::Result<()> {
        let end = output.floor_char_boundary(output.len().saturating_sub(PROMPT));
        self.show(&output[..end.max(output.rfind('\n').map_or(0, |end| end + 1))])?;
        io::stdout().flush()
    }

    pub fn finish(mut self, output: &str) -> io::Result<()> {
        self.show(output)?;
        if self.shown.is_empty() || self.shown.ends_with('\n') {
            return Ok(());
        }
        writeln!(io::stdout())
    }

    fn show(&mut self, output: &str) -> io::Result<()> {
        let new = output.strip_prefix(&self.shown).unwrap_or_default();
        self.shown += new;
        io::stdout().write_all(new.as_bytes())
    }
}
