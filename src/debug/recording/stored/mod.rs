//! Version 1 of the JSON inside a recording, as docs/formats.md describes it. It shares no type
//! with the rest of the program, so that no change there can change the format.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::journal::ENTRY_LIMIT;
use super::{Entry, Happening, Program, Recording, Scope, Verdict};
use crate::chip::{Chip, FULL_SCALE, Pin};
use crate::debug::backtrace::Place;
use crate::debug::checks::{Fault, Kind};
use crate::forth::Reply;
use crate::forth::source::{Line, Origin, SourceFile};
use crate::target::{Input, Registers, Segment, Start};
use crate::text::escape;

mod c_symbols;

/// More cycles and more microseconds than any run has, and far from any overflow.
const LATEST: u64 = 1 << 52;
const ADDRESS_SPACE: u64 = 1 << 24;

#[derive(Serialize, Deserialize)]
pub struct Document {
    release: String,
    chip: String,
    image: Vec<Bytes>,
    start: Vec<Event>,
    symbols: Option<c_symbols::Symbols>,
    timeout: u64,
    sources: Vec<Source>,
    /// Each with the cycles and the microseconds since the one before.
    events: Vec<(u64, u64, Event)>,
    verdict: StoredVerdict,
}

#[derive(Serialize, Deserialize)]
struct Bytes {
    address: u32,
    bytes: String,
}

#[derive(Serialize, Deserialize)]
struct Source {
    name: String,
    text: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Event {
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
struct StoredOrigin {
    source: usize,
    line: u32,
    /// Runs of bytes in successive columns: the first column, and how many.
    columns: Vec<(u32, u32)>,
}

#[derive(Serialize, Deserialize)]
struct StoredFault {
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

#[derive(Serialize, Deserialize)]
struct StoredVerdict {
    status: u8,
    cycle: u64,
    input: String,
    origin: Option<(String, u32)>,
    output: String,
    error: bool,
    fault: Option<StoredFault>,
    message: Option<String>,
}

/// The files that lines come from, each with its number of lines.
type Files = [(Arc<SourceFile>, usize)];

impl Document {
    pub fn of(recording: &Recording) -> Self {
        let (mut files, mut events) = (Vec::new(), Vec::new());
        let (mut cycle, mut microseconds) = (0, 0);
        for entry in &recording.entries {
            let gap = entry.cycle - std::mem::replace(&mut cycle, entry.cycle);
            if let (Happening::Input(Input::Console(key)), Some((_, _, Event::Keys(keys, gaps)))) =
                (&entry.happening, events.last_mut())
            {
                keys.push(char::from(*key));
                gaps.push(gap);
                continue;
            }
            let time = entry.microseconds.saturating_sub(microseconds);
            microseconds += time;
            events.push((gap, time, Event::of(&entry.happening, &mut files)));
        }
        let source = |file: &Arc<SourceFile>| Source {
            name: file.name.clone(),
            text: file.text.clone(),
        };
        let Recording {
            program: Program { start, debug_info },
            verdict,
            ..
        } = recording;
        Self {
            release: recording.release.clone(),
            chip: start.chip.name.into(),
            image: start.segments.iter().map(Bytes::of).collect(),
            start: start.inputs.iter().map(Event::of_input).collect(),
            symbols: c_symbols::Symbols::of(debug_info),
            timeout: recording.timeout.as_micros().try_into().unwrap_or(u64::MAX),
            sources: files.iter().map(source).collect(),
            events,
            verdict: StoredVerdict {
                status: verdict.status,
                cycle: verdict.cycle,
                input: verdict.input.clone(),
                origin: verdict.origin.clone(),
                output: verdict.reply.output.clone(),
                error: verdict.reply.error,
                fault: verdict.fault.as_deref().map(StoredFault::of),
                message: verdict.message.clone(),
            },
        }
    }

    /// The error says what no recording would hold.
    pub fn restore(self) -> Result<Recording, String> {
        let chip = Chip::find(&self.chip).map_err(|error| error.to_string())?;
        let input = |event: Event| match event.restore(chip, &[])? {
            Happening::Input(input) => Ok(input),
            _ => Err("the start holds something other than an input".to_owned()),
        };
        let start = Start {
            chip,
            segments: self
                .image
                .iter()
                .map(Bytes::restore)
                .collect::<Result<_, _>>()?,
            inputs: self
                .start
                .into_iter()
                .map(input)
                .collect::<Result<_, _>>()?,
        };
        let debug_info = self
            .symbols
            .map(c_symbols::Symbols::restore)
            .transpose()?
            .unwrap_or_default();
        let file = |source: Source| {
            let lines = source.text.lines().count();
            (
                Arc::new(SourceFile::generated(source.name, source.text)),
                lines,
            )
        };
        let files: Vec<_> = self.sources.into_iter().map(file).collect();
        let entries = restore_entries(self.events, chip, &files)?;
        let Some(Entry {
            cycle: end,
            happening: Happening::Hash(..),
            ..
        }) = entries.last()
        else {
            return Err("its events do not end with a hash".into());
        };
        let StoredVerdict {
            status,
            cycle,
            input,
            origin,
            output,
            error,
            fault,
            message,
        } = self.verdict;
        if cycle > *end {
            return Err("its verdict lies past its end".into());
        }
        let fault = fault.map(StoredFault::restore).transpose()?;
        let verdict = Verdict {
            status,
            cycle,
            input,
            origin,
            reply: Reply { output, error },
            fault,
            message,
        };
        let (program, timeout) = (
            Program { start, debug_info },
            Duration::from_micros(self.timeout),
        );
        Ok(Recording {
            release: self.release,
            program,
            timeout,
            entries,
            verdict,
        })
    }
}

fn restore_entries(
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

impl Bytes {
    fn of(segment: &Segment) -> Self {
        let bytes = segment
            .bytes
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        Self {
            address: segment.address,
            bytes,
        }
    }

    fn restore(&self) -> Result<Segment, String> {
        let address = self.address;
        if u64::from(address) + self.bytes.len() as u64 / 2 > ADDRESS_SPACE {
            return Err(format!("the bytes at {address:#x} lie outside any chip"));
        }
        let byte = |start| u8::from_str_radix(self.bytes.get(start..start + 2)?, 16).ok();
        let bytes = (0..self.bytes.len())
            .step_by(2)
            .map(byte)
            .collect::<Option<_>>();
        let bytes =
            bytes.ok_or_else(|| format!("the bytes at {address:#x} are not in hexadecimal"))?;
        Ok(Segment { address, bytes })
    }
}

impl Event {
    fn of(happening: &Happening, files: &mut Vec<Arc<SourceFile>>) -> Self {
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

    fn of_input(input: &Input) -> Self {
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
    fn restore(self, chip: &Chip, files: &Files) -> Result<Happening, String> {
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
    fn of(fault: &Fault) -> Self {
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

    fn restore(self) -> Result<Arc<Fault>, String> {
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
