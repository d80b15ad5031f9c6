//! The GDB server: one client at a time, polled from the thread that owns the session.

mod agent;
mod client;
mod condition;
mod elf;
mod hook;
mod libraries;
mod link;
mod motion;
mod packet;
mod passing;
mod sources;
mod stand_in;
mod stub;
mod view;

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

pub use forthscope_arch::gdb::Layout;
#[cfg(all(unix, any(test, fuzzing)))]
pub use libraries::Libraries;

use crate::debug::{Session, Stop};
use client::Client;
use link::Link;

/// How many connections may wait at once. The oldest makes way for a new one.
const MAX_CALLERS: usize = 16;
/// How long a second client waits for the first to leave, whose last bytes may be on their way.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct Server {
    /// `None` on standard input and output.
    port: Option<Port>,
    layout: Option<Layout>,
    callers: Vec<Caller>,
    client: Option<Client>,
}

struct Port {
    address: SocketAddr,
    arrivals: Receiver<TcpStream>,
}

/// A connection that is not the client. Until it sends a packet, it holds nothing up.
struct Caller {
    link: Link,
    waiting_since: Option<Instant>,
}

impl Server {
    /// Connections and their bytes unpark the thread that calls this. A `layout` overrides the
    /// one that each client would be given.
    pub fn listen(address: SocketAddr, layout: Option<Layout>) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        let address = listener.local_addr()?;
        let (sender, arrivals) = sync_channel(MAX_CALLERS);
        let owner = thread::current();
        thread::Builder::new().spawn(move || {
            for arrival in listener.incoming() {
                match arrival.map(|stream| sender.send(stream)) {
                    Ok(Ok(())) => owner.unpark(),
                    Ok(Err(_)) => break,
                    // Out of descriptors, most likely: that passes.
                    Err(_) => thread::sleep(Duration::from_millis(100)),
                }
            }
        })?;
        Ok(Self {
            port: Some(Port { address, arrivals }),
            layout,
            callers: Vec::new(),
            client: None,
        })
    }

    pub fn stdio(layout: Option<Layout>) -> Self {
        let mut server = Self {
            port: None,
            layout,
            callers: Vec::new(),
            client: None,
        };
        server.welcome(Link::stdio());
        server
    }

    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.port.as_ref().map(|port| port.address)
    }

    /// Whether the one client of standard input has left.
    pub fn has_ended(&self) -> bool {
        self.port.is_none() && self.callers.is_empty() && self.client.is_none()
    }

    /// Handles what has come since the last call.
    pub fn poll(&mut self, session: &mut Session) {
        while let Some(stream) = self
            .port
            .as_ref()
            .and_then(|port| port.arrivals.try_recv().ok())
        {
            self.welcome(Link::tcp(stream));
        }
        self.serve(session);
        self.admit(session);
    }

    /// Tells the client why the motion that it asked for has ended.
    pub fn report(&mut self, session: &mut Session, stop: Stop) {
        if let Some(client) = &mut self.client {
            client.report(session, stop);
        }
    }

    fn welcome(&mut self, link: io::Result<Link>) {
        match link {
            Ok(link) => self.callers.push(Caller {
                link,
                waiting_since: None,
            }),
            Err(error) => tracing::warn!("cannot take a connection: {error}"),
        }
        if self.callers.len() > MAX_CALLERS {
            self.callers.remove(0);
        }
    }

    fn serve(&mut self, session: &mut Session) {
        if self
            .client
            .as_mut()
            .is_some_and(|client| !client.serve(session))
        {
            self.client = None;
            tracing::debug!("the client has left");
            if let Err(error) = session.set_attached(false) {
                tracing::warn!("cannot let the target run: {error}");
            }
        }
    }

    /// Makes a client of the first caller that has spoken, if the place is free.
    fn admit(&mut self, session: &mut Session) {
        for mut caller in std::mem::take(&mut self.callers) {
            if !caller.link.has_packet() {
                if caller.link.is_open() {
                    self.callers.push(caller);
                }
            } else if self.client.is_none() {
                if let Err(error) = session.set_attached(true) {
                    tracing::warn!("cannot hold the target: {error}");
                }
                self.client = Some(Client::new(caller.link, self.layout));
                self.serve(session);
            } else if caller
                .waiting_since
                .get_or_insert_with(Instant::now)
                .elapsed()
                < PATIENCE
            {
                self.callers.push(caller);
            } else {
                tracing::warn!("turned a second client away: one is already attached");
            }
        }
    }
}
