//! `forthscope serve`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use super::options::{Common, Emulation};
use super::outputs::check_writable;
use super::server::{Ports, Server};
use super::{Status, tell};
use crate::debug::{DEFAULT_TIMEOUT, LoadError, Motion, Session};
use crate::forth::source::Upload;

/// The target time between two looks at a Forth that is booting.
const GLANCE: Duration = Duration::from_millis(2);
/// The target time that a Forth is given to reach its prompt before clients are invited.
const BOOT: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// An image file or a capture; or builtin, or builtin:float24
    #[arg(default_value = "builtin")]
    image: PathBuf,
    #[command(flatten)]
    ports: Ports,
    /// Hold the target until GDB lets it run
    #[arg(long)]
    halt: bool,
    /// On exit, write flash and EEPROM to this image file
    #[arg(long, value_name = "FILE")]
    save_image: Option<PathBuf>,
    /// On exit, write a recording of all that the target did, for `forthscope replay`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    #[command(flatten)]
    emulation: Emulation,
}

pub fn run(args: Args, common: &Common) -> Result<Status> {
    let (program, uploads) = (common.program(&args.image)?, common.uploads()?);
    let mut session = args.emulation.session(&program, common)?;
    check_writable(&args.record, common.load.iter().chain([&args.image]))?;
    check_writable(&args.save_image, &common.load)?;
    let server = Server::open(&args.ports)?;
    if args.record.is_some() {
        session.start_recording();
    }
    let served = (|| {
        load(&mut session, uploads)?;
        if !args.halt {
            boot(&mut session)?;
        }
        let served = server.serve(&mut session);
        if let Some(path) = &args.save_image {
            crate::image::save(path, session.target())?;
        }
        served
    })();
    if let Some(path) = &args.record {
        let recording = session.recording(&program, DEFAULT_TIMEOUT, session.latest_crash())?;
        session.take_notices().into_iter().for_each(tell);
        recording.write(path)?;
    }
    served
}

/// A line that fails ends the uploads, and is left for the user to debug.
pub fn load(session: &mut Session, uploads: Vec<Upload>) -> Result<()> {
    for upload in uploads {
        match session.load(upload, DEFAULT_TIMEOUT) {
            Ok(_) => {}
            Err(LoadError::Failed(failure)) => {
                tell(failure);
                break;
            }
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

/// Lets the target run, and sees a Forth to its prompt.
fn boot(session: &mut Session) -> Result<()> {
    session.resume(Motion::Continue)?;
    let end = session.deadline(BOOT);
    while session.known_forth().is_ok()
        && !session.is_waiting()
        && session.target().nanoseconds() < end
    {
        let before = session.target().cycle();
        session.advance(GLANCE.as_nanos() as u64)?;
        if session.target().cycle() == before {
            break;
        }
    }
    Ok(())
}
