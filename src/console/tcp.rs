//! A TCP port as the console, for one client at a time.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};

use super::Keyboard;

/// Output kept for a client that has yet to come, so that it sees the banner.
const BACKLOG: usize = 4096;
/// How long a newcomer waits for the last client to be seen to leave.
const HANDOVER: Duration = Duration::from_millis(200);
const STALLED: Duration = Duration::from_secs(5);

#[derive(Default)]
struct Seat {
    client: Option<TcpStream>,
    /// Whether the client may still type. One that has closed its sending half still gets
    /// output, until another comes.
    taken: bool,
    backlog: Vec<u8>,
}

#[derive(Clone, Default)]
pub(super) struct Screen(Arc<Mutex<Seat>>);

impl Screen {
    fn seat(&self) -> MutexGuard<'_, Seat> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut seat = self.seat();
        match &mut seat.client {
            Some(client) => {
                if client.write_all(bytes).is_err() {
                    let _ = client.shutdown(Shutdown::Both);
                    seat.client = None;
                }
            }
            None => {
                seat.backlog.extend_from_slice(bytes);
                let excess = seat.backlog.len().saturating_sub(BACKLOG);
                seat.backlog.drain(..excess);
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn open(address: SocketAddr, keyboard: Keyboard) -> Result<(SocketAddr, Screen)> {
    let listener = TcpListener::bind(address)
        .with_context(|| format!("cannot put the console on {address}"))?;
    let address = listener.local_addr()?;
    let screen = Screen::default();
    let shared = screen.clone();
    thread::spawn(move || {
        for client in listener.incoming() {
            if client
                .and_then(|client| admit(client, &shared, &keyboard))
                .is_err()
            {
                thread::sleep(Duration::from_millis(10));
            }
        }
    });
    Ok((address, screen))
}

fn admit(mut client: TcpStream, screen: &Screen, keyboard: &Keyboard) -> io::Result<()> {
    client.set_nodelay(true)?;
    client.set_write_timeout(Some(STALLED))?;
    if screen.seat().taken {
        thread::sleep(HANDOVER);
    }
    let mut seat = screen.seat();
    if seat.taken {
        return client.write_all(b"forthscope: the console is in use\r\n");
    }
    client.write_all(&std::mem::take(&mut seat.backlog))?;
    seat.client = Some(client.try_clone()?);
    seat.taken = true;
    keyboard.set_attended(true);
    let (screen, keyboard) = (screen.clone(), keyboard.clone());
    thread::spawn(move || {
        match opening(&mut client) {
            Ok(bytes) if !is_web_request(&bytes) => {
                keyboard.forward(bytes.as_slice().chain(&client))
            }
            outcome => {
                if outcome.is_ok() {
                    tracing::warn!("dropped a console connection that opened with HTTP");
                }
                let _ = client.shutdown(Shutdown::Both);
            }
        }
        screen.seat().taken = false;
    });
    Ok(())
}

const METHODS: [&str; 9] = [
    "GET", "POST", "PUT", "HEAD", "OPTIONS", "DELETE", "PATCH", "CONNECT", "TRACE",
];

/// The client's first bytes: enough to tell a request from typing, if they come together.
fn opening(client: &mut TcpStream) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut buffer = [0; 1024];
    while let Ok(count @ 1..) = client.read(&mut buffer) {
        bytes.extend_from_slice(&buffer[..count]);
        if !METHODS
            .iter()
            .any(|method| format!("{method} ").as_bytes().starts_with(&bytes))
        {
            break;
        }
        client.set_read_timeout(Some(Duration::from_millis(100)))?;
    }
    client.set_read_timeout(None)?;
    Ok(bytes)
}

/// HTTP, or the TLS handshake that opens HTTPS.
fn is_web_request(bytes: &[u8]) -> bool {
    let first_line = String::from_utf8_lossy(
        bytes
            .split(|byte| *byte == b'\n')
            .next()
            .unwrap_or_default(),
    );
    let asks = |method| first_line.starts_with(&format!("{method} /"));
    bytes.starts_with(&[0x16, 0x03])
        || first_line.contains(" HTTP/1.")
        || METHODS.into_iter().any(asks)
}
