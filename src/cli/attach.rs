//! `forthscope attach`.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use anyhow::Result;
use clap::ValueHint;

use super::options::Common;
use super::progress::Progress;
use super::serve;
use super::server::{Ports, Server};
use super::{Status, signals, tell};
use crate::board::Connection;
use crate::chip::Chip;
use crate::debug::Motion;
use crate::firmware::Build;
use crate::image::DebugInfo;
use crate::target::{Address, Segment, Target};

/// How much is read between two moves of the progress bar, and two looks for Ctrl-C. Far flash is
/// mostly blank, and quick.
const STRIDE: Address = 0x800;
const FAR_STRIDE: Address = 0x2000;
const FAR: Address = 0x1_0000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    serial: Serial,
    #[command(flatten)]
    ports: Ports,
}

/// Where a board is.
#[derive(clap::Args)]
pub struct Serial {
    /// The board's serial port, such as /dev/ttyACM0 or COM3
    #[arg(long, value_name = "DEVICE", value_hint = ValueHint::FilePath)]
    serial: PathBuf,
    /// The port's speed; TG9541's Forth runs at 9600
    #[arg(long, value_name = "N", default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(300..=4_000_000))]
    baud: u32,
}

impl Serial {
    /// Gives a board whose memories have all been read, or `None` after Ctrl-C.
    pub fn connect(&self, common: &Common) -> Result<Option<Box<dyn Target>>> {
        let cancelled = signals::cancellation()?;
        let chip = common.chip.as_ref().map(|_| common.chip()).transpose()?;
        let board = Connection {
            device: &self.serial,
            baud: self.baud,
            chip,
            known_images: &built_in,
        }
        .open()?;
        let chip = board.chip();
        if common.chip.is_none() && !board.abilities().control {
            tell(format_args!(
                "the chip seems to be an {}; if it is another, name it with --chip",
                chip.name
            ));
        }
        let memories = [&chip.flash, &chip.eeprom, &chip.options];
        let (mut progress, mut done) = (Progress::new(), 0);
        let all: usize = memories.iter().map(|memory| memory.len()).sum::<usize>() + chip.ram.len();
        for memory in memories {
            let mut start = memory.start;
            while start < memory.end {
                if cancelled.load(Ordering::Relaxed) {
                    return Ok(None);
                }
                progress.show("Reading the board", done as u64, all as u64);
                let end = memory
                    .end
                    .min(start + if start < FAR { STRIDE } else { FAR_STRIDE });
                done += board.bytes(start, (start..end).len())?.len();
                start = end;
            }
        }
        Ok(Some(board))
    }
}

fn built_in(chip: &'static Chip) -> Vec<Vec<Segment>> {
    Build::for_chip(chip)
        .filter_map(|build| Some(build.image(chip).ok()?.segments))
        .collect()
}

pub fn run(args: Args, common: &Common) -> Result<Status> {
    let uploads = common.uploads()?;
    let server = Server::open(&args.ports)?;
    let Some(board) = args.serial.connect(common)? else {
        return Ok(Status::Interrupted);
    };
    let chip = board.chip().name;
    tell(match board.abilities().control {
        true => format!(
            "attached to an {chip} through its debug agent. Reverse execution and fault checks need \
             a copy on the emulator (`forthscope capture`)"
        ),
        false => format!(
            "attached to an {chip} through its Forth prompt. Breakpoints and stepping need Forthscope's \
             own firmware (`forthscope firmware`), or a copy on the emulator (`forthscope capture`)"
        ),
    });
    let mut session = common.session(board, &DebugInfo::default(), 0)?;
    session
        .target()
        .failures()
        .none_since(&Default::default())?;
    serve::load(&mut session, uploads)?;
    session.resume(Motion::Continue)?;
    server.serve(&mut session)
}
