//! A physical board behind a serial port: one with the debug agent, or one with only a Forth prompt.

mod agent;
mod check;
mod memory;
mod mirror;
mod port;
mod prompt;
mod seam;

#[cfg(all(unix, any(test, fuzzing)))]
pub use agent::frame;
pub use port::ConnectError;

use std::path::Path;

use agent::{Agent, Link};
use port::{Port, Trouble};
use prompt::{Prompt, Terminal};
use seam::Board;

use crate::chip::Chip;
use crate::target::{Segment, Target};
use crate::text::show_path;

/// An agent is greeted this often, and then a prompt is tried, in each of so many rounds.
const GREETINGS: usize = 3;
const ROUNDS: usize = 3;
/// An agent that misses a greeting keeps it from the console; any other Forth echoes it as blanks.
const LEAST_ECHO: usize = 6;

pub struct Connection<'a> {
    pub device: &'a Path,
    pub baud: u32,
    /// Without it, the agent is asked, or the chip is told from where its Forth keeps its stacks.
    pub chip: Option<&'static Chip>,
    /// The images that a chip may well hold. What the board confirms of them is not read.
    pub known_images: &'a dyn Fn(&'static Chip) -> Vec<Vec<Segment>>,
}

impl Connection<'_> {
    /// A board with the agent is left halted, and runs on when it is dropped.
    pub fn open(&self) -> Result<Box<dyn Target>, ConnectError> {
        self.meet().map_err(|trouble| ConnectError {
            device: show_path(self.device),
            trouble,
        })
    }

    fn meet(&self) -> Result<Box<dyn Target>, Trouble> {
        let mut port = Port::open(self.device, self.baud)?;
        let mut heard = Vec::new();
        for round in 1..=ROUNDS {
            let mut was_echoed = false;
            let mut link = Link::new(port);
            for _ in 0..GREETINGS {
                let bytes = match link.greet()? {
                    Ok(description) => {
                        return Ok(Box::new(Board::new(Agent::new(link, &description, self)?)));
                    }
                    Err(bytes) => bytes,
                };
                was_echoed = bytes.iter().filter(|&&byte| byte == b' ').count() >= LEAST_ECHO;
                heard.extend(bytes);
                if was_echoed {
                    break;
                }
            }
            let mut terminal = Terminal::new(link.into_port());
            if terminal.find_prompt(&mut heard)?
                && (was_echoed || !terminal.echoes || round == ROUNDS)
            {
                return Ok(Box::new(Board::new(Prompt::new(terminal, self)?)));
            }
            port = terminal.into_port();
        }
        let is_text = |byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        Err(match heard.iter().filter(is_text).count() {
            _ if heard.is_empty() => Trouble::Silent(self.baud),
            text if 4 * text < 3 * heard.len() => Trouble::Garbled(self.baud),
            _ => Trouble::NoPrompt(self.baud),
        })
    }
}
