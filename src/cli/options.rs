//! The flags that commands share, and the sessions that they describe.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{ArgAction, ValueHint};

use super::signals;
use crate::capture;
use crate::chip::Chip;
use crate::debug::Session;
use crate::debug::checks::Kind;
use crate::debug::recording::Program;
use crate::emulator::Machine;
use crate::firmware::{self, Build};
use crate::forth::source::{SearchPath, Upload};
use crate::image::{self, DebugInfo};
use crate::quantity;
use crate::target::{Start, Target};
use crate::text::{read_file, show_path};

const DEFAULT_CHIP: &str = "stm8s208rb";

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// The chip, or the board that carries it [default: stm8s208rb]
    #[arg(long, global = true, value_name = "NAME")]
    pub chip: Option<String>,
    /// Upload a Forth source file first; may be repeated
    #[arg(long, global = true, value_name = "FILE", action = ArgAction::Append)]
    pub load: Vec<PathBuf>,
    /// Another folder in which to look for included files; may be repeated
    #[arg(short = 'I', global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub include: Vec<PathBuf>,
    /// Log more; twice for every packet
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
}

/// What the debugger keeps and checks on the emulator.
#[derive(clap::Args)]
pub struct Emulation {
    /// The memory that history may take; 0 turns it off
    #[arg(long, value_name = "SIZE", default_value = "64MiB", value_parser = quantity::size)]
    pub history: usize,
    /// Turn every fault check off
    #[arg(long)]
    pub no_checks: bool,
}

impl Common {
    pub fn chip(&self) -> Result<&'static Chip> {
        Ok(Chip::find(self.chip.as_deref().unwrap_or(DEFAULT_CHIP))?)
    }

    pub fn program(&self, name: &Path) -> Result<Program> {
        if let Some(start) = self.captured(name)? {
            let debug_info = DebugInfo::default();
            return Ok(Program { start, debug_info });
        }
        let chip = self.chip()?;
        let image = match name.to_str().filter(|name| firmware::is_name(name)) {
            Some(name) => Build::find(name, chip)?.image(chip)?,
            None => image::load(name, chip)?,
        };
        let start = Start {
            chip,
            segments: image.segments,
            inputs: Vec::new(),
        };
        Ok(Program {
            start,
            debug_info: image.debug_info,
        })
    }

    /// `None` if the file is no capture. A capture names its own chip.
    fn captured(&self, path: &Path) -> Result<Option<Start>> {
        let is_built_in = path.to_str().is_some_and(firmware::is_name);
        let bytes =
            (!is_built_in && path.is_file()).then(|| read_file(path, capture::SIZE_LIMIT).ok());
        let Some(bytes) = bytes.flatten().filter(|bytes| capture::is_capture(bytes)) else {
            return Ok(None);
        };
        let capture = capture::parse(&bytes).with_context(|| show_path(path))?;
        ensure!(
            self.chip.is_none() || self.chip()? == capture.chip,
            "{} is a capture of an {}: leave --chip out",
            show_path(path),
            capture.chip.name
        );
        Ok(Some(capture.start()))
    }

    pub fn search_path(&self) -> Result<SearchPath> {
        for folder in &self.include {
            ensure!(folder.is_dir(), "-I {}: no such folder", show_path(folder));
        }
        Ok(SearchPath {
            folders: self.include.clone(),
            ..SearchPath::default()
        })
    }

    /// Reads every `--load` file, so that a missing one is refused before anything runs.
    pub fn uploads(&self) -> Result<Vec<Upload>> {
        Ok(Upload::open_all(&self.load, &self.search_path()?)?)
    }

    /// A session on any target. From here on Ctrl-C only sets its `cancel`.
    pub fn session(
        &self,
        target: Box<dyn Target>,
        debug_info: &DebugInfo,
        history: usize,
    ) -> Result<Session> {
        let search_path = self.search_path()?;
        let mut session = Session::new(target, debug_info, history);
        session.search_path = search_path;
        session.cancel = signals::cancellation()?;
        Ok(session)
    }
}

impl Emulation {
    /// A session on the emulator, at power-on.
    pub fn session(&self, program: &Program, common: &Common) -> Result<Session> {
        let mut session =
            common.session(machine(&program.start)?, &program.debug_info, self.history)?;
        if self.no_checks {
            session.change_checks(|checks| {
                for kind in Kind::CHECKS {
                    checks.switch(kind, false);
                }
            });
        }
        Ok(session)
    }
}

pub fn machine(start: &Start) -> Result<Box<dyn Target>> {
    let mut machine = Machine::new(start.chip, &start.segments);
    for input in &start.inputs {
        machine.apply(input)?;
    }
    Ok(Box::new(machine))
}
