//! A pseudo-terminal as the console, for terminal programs and for `attach`.

use std::fs::File;

use anyhow::{Context, Result};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};

use super::Keyboard;

/// Gives the device's path, and the file that writes to whoever opens it.
pub(super) fn open(keyboard: Keyboard) -> Result<(String, File)> {
    let open = || -> std::io::Result<_> {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        grantpt(&master)?;
        unlockpt(&master)?;
        let path = ptsname(&master, Vec::new())?.to_string_lossy().into_owned();
        let device = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
        let mut settings = tcgetattr(&device)?;
        settings.make_raw();
        tcsetattr(&device, OptionalActions::Now, &settings)?;
        let master = File::from(master);
        Ok((path, master.try_clone()?, master, device))
    };
    let (path, reader, writer, device) = open().context("cannot open a pseudo-terminal")?;
    keyboard.set_attended(true);
    std::thread::spawn(move || {
        // With the device held open, reads do not fail between one user and the next.
        let _device = device;
        keyboard.forward(reader);
    });
    Ok((path, writer))
}
