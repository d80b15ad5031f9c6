//! The lines of `-e` and of standard input.

use std::io::{BufRead, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use crate::debug::Session;

/// Far more than any target's input buffer holds. What is longer is typed in pieces.
const LONGEST: u64 = 64 << 10;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Text with any kind of line ends, as lines. Empty text is one empty line.
pub fn split(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text
        .strip_suffix(b"\n")
        .unwrap_or(text)
        .split(|&byte| byte == b'\n');
    lines.flat_map(|line| {
        line.strip_suffix(b"\r")
            .unwrap_or(line)
            .split(|&byte| byte == b'\r')
    })
}

/// Read by a thread, so that a signal is noticed while no line comes.
pub struct StandardInput(Receiver<Vec<u8>>);

impl StandardInput {
    pub fn open() -> Self {
        let (sender, lines) = sync_channel(256);
        std::thread::spawn(move || {
            let (mut stdin, mut text) = (std::io::stdin().lock(), Vec::new());
            while let Ok(1..) = (&mut stdin).take(LONGEST).read_until(b'\n', &mut text) {
                for line in split(text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&text)) {
                    if sender.send(line.to_vec()).is_err() {
                        return;
                    }
                }
                text.clear();
            }
        });
        Self(lines)
    }

    pub fn next(&self, session: &Session) -> Option<Vec<u8>> {
        while !session.cancelled() {
            match self.0.recv_timeout(Duration::from_millis(50)) {
                Err(RecvTimeoutError::Timeout) => {}
                line => return line.ok(),
            }
        }
        None
    }
}
