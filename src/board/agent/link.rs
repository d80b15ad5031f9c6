//! Requests and replies over a wire that loses, doubles and damages bytes.

use std::ops::Range;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::frame::{self, Parser, Piece};
use crate::board::check::{self, Check};
use crate::board::mirror::{Appetite, Source};
use crate::board::port::Port;
use crate::target::{Address, TargetError};

/// How long a reply may take to begin, at the first try.
const LATENCY: Duration = Duration::from_millis(250);
/// How long a request is tried for.
const PERSISTENCE: Duration = Duration::from_secs(6);
/// Once a request has failed, others fail at once for this long, and are then tried for as long.
const RESPITE: Duration = Duration::from_secs(1);
/// How long the agent may take to remove its breakpoints from flash.
const RESTORING: Duration = Duration::from_millis(200);
/// A halted agent gives up on its host after three seconds of silence.
const HEARTBEAT: Duration = Duration::from_millis(400);
/// How long a silent board is taken to be still halted.
const TRUST: Duration = Duration::from_secs(2);
/// Slower than a chip sums, by a margin.
const SUMMED_PER_MILLISECOND: u32 = 64;
const MOST_SUMMED: u32 = 0x8000;
/// The most that a request carries after an address.
pub const MOST_DATA: usize = 24;
/// Sequence number, flags and the count of aborts.
const REPLY_HEADER: usize = 3;
const MORE_FOLLOWS: u8 = 0x80;
pub const FORGOTTEN: &str = "the board was reset, or ran on while the link was down";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Link,
    Status,
    Halt,
    Read,
    Sums,
    Write,
    Program,
    Registers,
    Go,
    Keys,
    Reset,
    Release,
}

/// What the agent said of itself in its last reply.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    pub linked: bool,
    pub halted: bool,
    pub waiting: bool,
    pub aborts: u8,
}

pub struct Link {
    port: Port,
    parser: Parser,
    sequence: u8,
    appetite: Appetite,
    pub status: Status,
    /// What the program has printed.
    pub console: Vec<u8>,
    /// The agent has something to tell.
    pub hinted: bool,
    pub last_reply: Instant,
    /// When a request was given up, unless one has been answered since.
    failed: Option<Instant>,
    /// While it is set, requests tell the agent that the program's state is half written.
    pub unfinished: bool,
    /// Whether the heartbeat is wanted; whoever sends holds it.
    beating: Arc<Mutex<bool>>,
    _heart: Option<Sender<()>>,
}

/// What came while a reply was awaited.
#[derive(Default)]
struct Heard {
    console: Vec<u8>,
    damage: bool,
    /// The sequence numbers of the tries so far. A reply to any will do: a slow board is still
    /// answering the first when the next is sent.
    tries: Vec<u8>,
}

fn lock(beating: &Mutex<bool>) -> MutexGuard<'_, bool> {
    beating.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Link {
    pub fn new(port: Port) -> Self {
        Self {
            port,
            parser: Parser::default(),
            sequence: 0,
            appetite: Appetite::default(),
            status: Status::default(),
            console: Vec::new(),
            hinted: false,
            last_reply: Instant::now(),
            failed: None,
            unfinished: false,
            beating: Arc::default(),
            _heart: None,
        }
    }

    /// From now on a halted agent is told that its host is there, however busy the host is.
    pub fn start_heartbeat(&mut self) -> Result<(), TargetError> {
        let (heart, stopped) = channel();
        let (wanted, mut send) = (Arc::clone(&self.beating), self.port.sender()?);
        std::thread::spawn(move || {
            while stopped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                if let Ok(true) = wanted.try_lock().as_deref() {
                    send(frame::START);
                }
            }
        });
        self._heart = Some(heart);
        Ok(())
    }

    /// Fails if a halted board has been reset, or has run on. Either is soon noticed, though all
    /// that is read of it may come from the mirror.
    pub fn confirm_halt(&mut self) -> Result<(), TargetError> {
        if self.port.has_news() || self.last_reply.elapsed() > TRUST {
            self.request(Command::Status, &[])?;
        }
        Ok(())
    }

    pub fn into_port(self) -> Port {
        self.port
    }

    /// Greets an agent once. Gives its description, or else all that came in its place.
    pub fn greet(&mut self) -> Result<Result<Vec<u8>, Vec<u8>>, TargetError> {
        // Should the first be lost, the rest is still kept from the console.
        self.port.send(&[frame::START])?;
        let request = self.number(Command::Link, &[]);
        let mut heard = Heard {
            tries: (1..self.sequence).collect(),
            ..Heard::default()
        };
        Ok(self
            .attempt(&request, LATENCY, &mut heard)?
            .ok_or(heard.console))
    }

    /// An agent that has forgotten its host is an error too: see [`Status::linked`].
    pub fn request(&mut self, command: Command, arguments: &[u8]) -> Result<Vec<u8>, TargetError> {
        let request = self.number(command, arguments);
        let reply = self.persist(|_| (request.clone(), Duration::ZERO))?;
        self.if_linked(reply)
    }

    pub fn request_at(
        &mut self,
        command: Command,
        address: Address,
        data: &[u8],
    ) -> Result<Vec<u8>, TargetError> {
        self.request(command, &at(address, data))
    }

    /// Lets the board go. It answers as one that has no host.
    pub fn release(&mut self) -> Result<(), TargetError> {
        let request = self.number(Command::Release, &[]);
        self.persist(|_| (request.clone(), RESTORING)).map(drop)
    }

    fn if_linked(&self, reply: Vec<u8>) -> Result<Vec<u8>, TargetError> {
        match self.status.linked {
            true => Ok(reply),
            false => Err(TargetError::Link(FORGOTTEN.into())),
        }
    }

    fn number(&mut self, command: Command, arguments: &[u8]) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let more = if self.unfinished { MORE_FOLLOWS } else { 0 };
        [&[self.sequence, command as u8 | more], arguments].concat()
    }

    /// Tries until a reply comes. `next` gives each try's request, and the time that the agent
    /// needs for it.
    fn persist(
        &mut self,
        mut next: impl FnMut(&mut Self) -> (Vec<u8>, Duration),
    ) -> Result<Vec<u8>, TargetError> {
        let persistence = match self.failed {
            Some(failed) if failed.elapsed() < RESPITE => return Err(no_answer()),
            Some(_) => RESPITE,
            None => PERSISTENCE,
        };
        let (start, was_halted) = (Instant::now(), self.status.halted);
        let (mut heard, mut latency) = (Heard::default(), LATENCY);
        let reply = loop {
            let (request, work) = next(self);
            let sent = Instant::now();
            let reply = self.attempt(&request, latency + work, &mut heard)?;
            self.appetite.note(reply.is_some());
            if reply.is_some() || start.elapsed() > persistence {
                break reply;
            }
            heard.damage = true;
            if sent.elapsed() >= latency {
                latency += LATENCY / 4;
            }
        };
        if heard.damage {
            let silent = was_halted && self.status.halted && self.status.linked;
            heard
                .console
                .retain(|&byte| !silent && byte.is_ascii() && byte != frame::START);
        }
        self.console.extend(heard.console);
        self.failed = reply.is_none().then(Instant::now);
        reply.ok_or_else(no_answer)
    }

    fn attempt(
        &mut self,
        request: &[u8],
        time: Duration,
        heard: &mut Heard,
    ) -> Result<Option<Vec<u8>>, TargetError> {
        let beating = Arc::clone(&self.beating);
        let mut beating = lock(&beating);
        let wire = frame::encode(request);
        self.port.send(&wire)?;
        heard.tries.push(request[0]);
        let mut deadline =
            Instant::now() + time + self.port.time_of(wire.len() + frame::length(40));
        let mut reply = None;
        while reply.is_none()
            && let Some(left) = deadline.checked_duration_since(Instant::now())
        {
            for byte in self.port.receive(left)? {
                match self.parser.push(byte) {
                    None => {}
                    Some(Piece::Hint) => self.hinted = true,
                    Some(Piece::Frame(body))
                        if body.len() >= REPLY_HEADER && heard.tries.contains(&body[0]) =>
                    {
                        reply = Some(self.take_reply(body));
                    }
                    Some(Piece::Frame(_)) => {}
                    Some(Piece::Console(byte)) => heard.console.push(byte),
                    Some(Piece::Broken(bytes)) => {
                        heard.damage = true;
                        heard
                            .console
                            .extend(bytes.iter().filter(|_| !self.status.linked));
                    }
                }
                // The agent has finished, and listens again.
                if byte == frame::END && heard.damage && !self.hinted {
                    deadline = deadline.min(Instant::now() + self.port.time_of(60));
                }
            }
        }
        *beating = self.status.halted;
        Ok(reply)
    }

    fn take_reply(&mut self, mut body: Vec<u8>) -> Vec<u8> {
        let flag = |bit: u8| body[1] >> bit & 1 != 0;
        self.status = Status {
            linked: flag(0),
            halted: flag(1),
            waiting: flag(2),
            aborts: body[2],
        };
        (self.hinted, self.last_reply) = (false, Instant::now());
        body.split_off(REPLY_HEADER)
    }

    /// Takes in what a running board sends by itself, as soon as it sends anything.
    pub fn listen(&mut self, timeout: Duration) -> Result<(), TargetError> {
        for byte in self.port.receive(timeout)? {
            match self.parser.push(byte) {
                None | Some(Piece::Frame(_)) => {}
                Some(Piece::Hint) => self.hinted = true,
                Some(Piece::Console(byte)) => self.console.push(byte),
                Some(Piece::Broken(bytes)) => self.console.extend(bytes),
            }
        }
        Ok(())
    }

    /// Asks for as much of something as the wire carries well, and gives a reply of a length asked for.
    fn fetch(
        &mut self,
        mut ask: impl FnMut(usize) -> (Command, Vec<u8>, usize, Duration),
    ) -> Result<Vec<u8>, TargetError> {
        let mut lengths = Vec::new();
        let reply = self.persist(|link| {
            let (command, arguments, length, work) = ask(link.appetite.bytes());
            lengths.push(length);
            (
                link.number(command, &arguments),
                work + link.port.time_of(frame::length(length)),
            )
        })?;
        let reply = self.if_linked(reply)?;
        match lengths.contains(&reply.len()) {
            true => Ok(reply),
            false => Err(TargetError::Link(
                "the board's agent does not follow its protocol".into(),
            )),
        }
    }
}

fn no_answer() -> TargetError {
    TargetError::Link(
        "the board does not answer: check the cable; if its program has masked interrupts, reset it".into(),
    )
}

fn at(address: Address, data: &[u8]) -> Vec<u8> {
    [&address.to_be_bytes()[1..], data].concat()
}

impl Source for Link {
    fn read_some(&mut self, range: Range<Address>) -> Result<Vec<u8>, TargetError> {
        self.fetch(|appetite| {
            let length = range.len().min(appetite);
            (
                Command::Read,
                at(range.start, &(length as u16).to_be_bytes()),
                length,
                Duration::ZERO,
            )
        })
    }

    fn some_sums(&mut self, range: Range<Address>, size: u32) -> Result<Vec<Check>, TargetError> {
        let blocks = (range.len() as u32).min(MOST_SUMMED) / size;
        let reply = self.fetch(|appetite| {
            let count = blocks.min((appetite / check::LENGTH) as u32);
            let [high, low] = (size as u16).to_be_bytes();
            let work = Duration::from_millis((count * size / SUMMED_PER_MILLISECOND).into());
            (
                Command::Sums,
                at(range.start, &[high, low, count as u8]),
                count as usize * check::LENGTH,
                work,
            )
        })?;
        Ok(reply.as_chunks().0.to_vec())
    }
}
