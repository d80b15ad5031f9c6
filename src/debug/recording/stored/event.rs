//! The events of version 1.

use super::Bytes;
use crate::chip::{Chip, FULL_SCALE, Pin};
use crate::debug::backtrace::Place;
use crate::debug::checks::{Fault, Kind};
use crate::debug::recording::journal::ENTRY_LIMIT;
use crate::debug::recording::{Entry, Happening, Scope};
use crate::forth::source::{Line, Origin, SourceFile};
use crate::target::{Input, Registers};
use crate::text::escape;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// More cycles and more microseconds than any run has, and far from any overflow.
const LATEST: u64 = 1 << 52;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Event {
    /// With the cycles from each key to the next.
    Keys(String, Vec<u64>),
    Pin(String, Option<bool>),
    Analog(String, u16),
    Write(Bytes),
    Registers {
        pc: u32,
        sp: u16,
        x: u16,
        y: u16,
        a: u8,
        cc: u8,
    },
    Reset,
    Line(String, Option<Box<StoredOrigin>>),
    Finished,
    Fault(Box<StoredFault>),
    RamHash(u32),
    MemoryHash(u32),
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredOrigin {
    source: usize,
    line: u32,
    /// Runs of bytes in successive columns: the first column, and how many.
    columns: Vec<(u32, u32)>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredFault {
    kind: String,
    explanation: String,
    context: String,
    backtrace: Vec<Frame>,
}

#[derive(Serialize, Deserialize)]
struct Frame {
    word: String,
    file: Option<String>,
    line: Option<u32>,
    address: u32,
}

/// The files that lines come from, each with its number of lines.
type Files = [(Arc<SourceFile>, usize)];

pub(super) fn restore_entries(
    events: Vec<(u64, u64, Event)>,
    chip: &Chip,
    files: &Files,
) -> Result<Vec<Entry>, String> {
    let mut entries = Vec::new();
    let (mut cycle, mut microseconds) = (0_u64, 0_u64);
    let mut add = |gap, time, happening| {
        (cycle, microseconds) = (cycle.saturating_add(gap), microseconds.saturating_add(time));
        if cycle.max(microseconds) > LATEST {
            return Err("an event lies later than any run can last".to_owned());
        }
        if entries.len() == ENTRY_LIMIT {
            return Err(format!("it is past the limit of {ENTRY_LIMIT} entries"));
        }
        entries.push(Entry {
            cycle,
            microseconds,
            happening,
        });
        Ok(())
    };
    for (gap, mut time, event) in events {
        match event {
            Event::Keys(keys, gaps) if keys.chars().count() == gaps.len() + 1 => {
                for (key, gap) in latin1(&keys)?
                    .into_iter()
                    .zip([gap].into_iter().chain(gaps))
                {
                    add(
                        gap,
                        std::mem::take(&mut time),
                        Happening::Input(Input::Console(key)),
                    )?;
                }
            }
            Event::Keys(..) => return Err("some keys do not match their gaps".into()),
            event => add(gap, time, event.restore(chip, files)?)?,
        }
    }
    Ok(entries)
}

fn latin1(text: &str) -> Result<Vec<u8>, String> {
    let byte = |c| u8::try_from(c).map_err(|_| format!("{c:?} is no byte"));
    text.chars().map(byte).collect()
}

impl Event {
    pub(super) fn of(happening: &Happening, files: &mut Vec<Arc<SourceFile>>) -> Self {
        match happening {
            Happening::Input(input) => Self::of_input(input),
            Happening::Line(line) => {
                let origin = line
                    .origin
                    .as_ref()
                    .map(|origin| StoredOrigin::of(origin, files).into());
                Self::Line(line.bytes.iter().copied().map(char::from).collect(), origin)
            }
            Happening::Finished => Self::Finished,
            Happening::Fault(fault) => Self::Fault(StoredFault::of(fault).into()),
            Happening::Hash(Scope::Ram, hash) => Self::RamHash(*hash),
            Happening::Hash(Scope::AllMemory, hash) => Self::MemoryHash(*hash),
        }
    }

    pub(super) fn of_input(input: &Input) -> Self {
        match *input {
            Input::Console(key) => Self::Keys(char::from(key).into(), Vec::new()),
            Input::Pin(pin, level) => Self::Pin(pin.to_string(), level),
            Input::Analog(pin, reading) => Self::Analog(pin.to_string(), reading),
            Input::Write(ref segment) => Self::Write(Bytes::of(segment)),
            Input::Registers(Registers {
                pc,
                sp,
                x,
                y,
                a,
                cc,
            }) => Self::Registers {
                pc,
                sp,
                x,
                y,
                a,
                cc,
            },
            Input::Reset => Self::Reset,
        }
    }

    /// Keys come one at a time.
    pub(super) fn restore(self, chip: &Chip, files: &Files) -> Result<Happening, String> {
        let pin = |name: String| {
            let pin = name.parse::<Pin>().ok().filter(|&pin| chip.has_pin(pin));
            pin.ok_or_else(|| format!("the {} has no pin {name:?}", chip.name))
        };
        Ok(Happening::Input(match self {
            Self::Keys(keys, _) => match latin1(&keys)?[..] {
                [key] => Input::Console(key),
                _ => return Err("the start holds a run of keys".into()),
            },
            Self::Pin(name, level) => Input::Pin(pin(name)?, level),
            Self::Analog(name, reading) => Input::Analog(pin(name)?, reading.min(FULL_SCALE)),
            Self::Write(bytes) => Input::Write(bytes.restore()?),
            Self::Registers {
                pc,
                sp,
                x,
                y,
                a,
                cc,
            } => Input::Registers(Registers {
                pc,
                sp,
                x,
                y,
                a,
                cc,
            }),
            Self::Reset => Input::Reset,
            Self::Line(text, origin) => {
                let bytes = latin1(&text)?;
                let origin = origin
                    .map(|origin| origin.restore(bytes.len(), files))
                    .transpose()?;
                return Ok(Happening::Line(Line {
                    bytes: bytes.into(),
                    origin,
                }));
            }
            Self::Finished => return Ok(Happening::Finished),
            Self::Fault(fault) => return fault.restore().map(Happening::Fault),
            Self::RamHash(hash) => return Ok(Happening::Hash(Scope::Ram, hash)),
            Self::MemoryHash(hash) => return Ok(Happening::Hash(Scope::AllMemory, hash)),
        }))
    }
}

impl StoredOrigin {
    fn of(origin: &Origin, files: &mut Vec<Arc<SourceFile>>) -> Self {
        let source = files
            .iter()
            .rposition(|file| *file == origin.file)
            .unwrap_or_else(|| {
                files.push(Arc::clone(&origin.file));
                files.len() - 1
            });
        let runs = origin.columns.chunk_by(|left, right| left + 1 == *right);
        Self {
            source,
            line: origin.line,
            columns: runs.map(|run| (run[0], run.len() as u32)).collect(),
        }
    }

    fn restore(self, length: usize, files: &Files) -> Result<Origin, String> {
        let line = self.line;
        let file = files
            .get(self.source)
            .filter(|(_, lines)| (1..=*lines).contains(&(line as usize)));
        let (file, _) =
            file.ok_or_else(|| format!("there is no line {line} in source {}", self.source))?;
        let runs = self
            .columns
            .iter()
            .flat_map(|&(first, count)| first..first.saturating_add(count));
        let columns: Arc<[u32]> = runs.take(length + 1).collect();
        if columns.len() != length
            || columns
                .iter()
                .any(|&column| column as usize > file.text.len() + 1)
        {
            return Err(format!("the columns of line {line} do not match its text"));
        }
        Ok(Origin {
            file: Arc::clone(file),
            line,
            columns,
        })
    }
}

impl StoredFault {
    pub(super) fn of(fault: &Fault) -> Self {
        let frame = |Place {
                         word,
                         file,
                         line,
                         address,
                     }| Frame {
            word,
            file,
            line,
            address,
        };
        Self {
            kind: fault.kind.name().into(),
            explanation: fault.explanation.clone(),
            context: fault.context.clone(),
            backtrace: fault.backtrace.iter().cloned().map(frame).collect(),
        }
    }

    pub(super) fn restore(self) -> Result<Arc<Fault>, String> {
        let mut kinds = Kind::CHECKS.into_iter().chain([Kind::Timeout]);
        let kind = kinds.find(|kind| kind.name() == self.kind);
        let place = |Frame {
                         word,
                         file,
                         line,
                         address,
                     }| Place {
            word,
            file,
            line,
            address,
        };
        Ok(Arc::new(Fault {
            kind: kind.ok_or_else(|| format!("{:?} is no kind of fault", self.kind))?,
            explanation: escape(&self.explanation).into(),
            context: self.context,
            backtrace: self.backtrace.into_iter().map(place).collect(),
        }))
    }
}
