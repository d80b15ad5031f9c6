//! The server's loop, for every command that serves GDB: a turn each for GDB, the target and the
//! console.

use super::{Status, tell};
use crate::console::{self, Console};
use crate::debug::{Progress, Session, Stop};
use crate::gdb::{self, Layout};
use anyhow::{Result, anyhow, ensure};
use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

/// How far a paced target may run ahead of the wall clock.
const LEAD: Duration = Duration::from_millis(2);
/// The most target time in one turn of the loop, and the most that a paced target makes up for.
const TURN: Duration = Duration::from_millis(200);
/// Sleeps between turns; a packet or a key ends them early.
const BUSY_NAP: Duration = Duration::from_millis(1);
const IDLE_NAP: Duration = Duration::from_millis(50);

/// Where GDB and the console connect.
#[derive(clap::Args)]
pub struct Ports {
    /// GDB's port; 0 picks a free one
    #[arg(long, value_name = "N", default_value_t = 3333)]
    port: u16,
    /// The address to listen on. The ports have no authentication
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1", value_parser = address)]
    bind: IpAddr,
    /// Speak to GDB on standard input and output: target remote | forthscope --stdio
    #[arg(long)]
    stdio: bool,
    /// The target's console: stdio, pty, tcp:PORT or none [default: stdio]
    #[arg(long, value_name = "KIND")]
    console: Option<console::Kind>,
    /// The registers to show a client: i386 or stm8 [default: what the client can use]
    #[arg(long)]
    layout: Option<Layout>,
}

fn address(text: &str) -> Result<IpAddr, &'static str> {
    match text {
        "localhost" => Ok(Ipv4Addr::LOCALHOST.into()),
        _ => text.parse().map_err(|_| "expected an IP address"),
    }
}

pub struct Server {
    gdb: gdb::Server,
    console: Console,
    /// When the target's clock read this many nanoseconds, while it follows the wall clock.
    pace: Option<(Instant, u64)>,
}

impl Server {
    /// Takes the ports at once, so that one in use is refused before any long work.
    pub fn open(ports: &Ports) -> Result<Self> {
        let usual = if ports.stdio {
            console::Kind::None
        } else {
            console::Kind::Stdio
        };
        let console = ports.console.unwrap_or(usual);
        ensure!(
            !ports.stdio || console != console::Kind::Stdio,
            "--stdio gives the terminal to GDB: use --console pty, tcp:PORT or none"
        );
        let address = SocketAddr::new(ports.bind, ports.port);
        let gdb = match ports.stdio {
            true => gdb::Server::stdio(ports.layout),
            false => gdb::Server::listen(address, ports.layout).map_err(|error| match error.kind() {
                ErrorKind::AddrInUse => {
                    anyhow!("cannot listen on {address}: the port is in use; choose another with --port")
                }
                _ => anyhow!("cannot listen on {address}: {error}"),
            })?,
        };
        if !ports.bind.is_loopback() {
            tell(format_args!(
                "warning: there is no authentication: whoever can reach {} controls the target, \
                 and can read files under the working folder",
                ports.bind
            ));
        }
        Ok(Self {
            gdb,
            console: Console::open(console, ports.bind)?,
            pace: None,
        })
    }

    /// Serves until a signal comes, or the client of `--stdio` leaves. A session that is not
    /// moving is held until a client resumes it.
    pub fn serve(self, session: &mut Session) -> Result<Status> {
        self.serve_with(session, |_| Ok(()))
    }

    /// `tend` sees the session before each of the target's turns.
    pub fn serve_with(
        mut self,
        session: &mut Session,
        mut tend: impl FnMut(&mut Session) -> Result<()>,
    ) -> Result<Status> {
        if let Some(place) = self.console.place() {
            tell(format_args!("console on {place}"));
        }
        if let Some(address) = self.gdb.local_addr() {
            tell(format_args!("listening on {address}"));
        }
        while !session.cancelled() && !self.gdb.has_ended() {
            self.gdb.poll(session);
            tend(session)?;
            let may_sleep = self.advance(session)?;
            self.console.write(session.take_output());
            if !session.attached() {
                session.take_notices().into_iter().for_each(tell);
            }
            let typed = self.read_console(session);
            if may_sleep && !typed {
                let is_talking = session.is_wire() || session.target().console_busy();
                let is_busy = session.is_moving() && (!session.is_idle() || is_talking);
                std::thread::park_timeout(if is_busy { BUSY_NAP } else { IDLE_NAP });
            }
        }
        Ok(Status::Success)
    }

    fn read_console(&mut self, session: &mut Session) -> bool {
        let mut typed = false;
        while session.wants_keys()
            && let Some(keys) = self.console.read(session.known_forth().is_ok())
        {
            session.type_keys(&keys);
            typed = true;
        }
        typed
    }

    /// Gives the target its turn, and tells whether it has had all the time that it is due.
    fn advance(&mut self, session: &mut Session) -> Result<bool> {
        if !session.is_moving() {
            self.pace = None;
            return Ok(true);
        }
        let hurried = session.attached() && !self.console.attended() && !session.is_idle();
        let paced = !hurried && !session.is_time_travelling();
        if !paced {
            self.pace = None;
        }
        let due = if paced { self.due(session) } else { TURN };
        if due.is_zero() {
            return Ok(true);
        }
        let before = session.target().nanoseconds();
        let stop = match session.advance(due.as_nanos() as u64) {
            Ok(Progress::Running) => {
                let ran =
                    Duration::from_nanos(session.target().nanoseconds().saturating_sub(before));
                return Ok(paced && (ran.is_zero() || ran + BUSY_NAP >= due));
            }
            Ok(Progress::Stopped(stop)) => stop,
            Err(error) if session.attached() => {
                session.notify(error.to_string());
                Stop::Interrupted
            }
            Err(error) => return Err(error.into()),
        };
        self.gdb.report(session, stop);
        self.pace = None;
        Ok(false)
    }

    /// The target time by which the wall clock is ahead.
    fn due(&mut self, session: &Session) -> Duration {
        let now = session.target().nanoseconds();
        let (wall, target) = *self.pace.get_or_insert_with(|| (Instant::now(), now));
        let due = (wall.elapsed() + LEAD)
            .saturating_sub(Duration::from_nanos(now.saturating_sub(target)));
        if due > TURN {
            self.pace = None;
        }
        due.min(TURN)
    }
}
