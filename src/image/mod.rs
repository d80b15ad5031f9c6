//! Firmware images: files to bytes at addresses, and back.

mod debug_info;
mod intel_hex;
mod memory;
mod s_record;

use std::path::Path;

pub use debug_info::*;

use crate::chip::Chip;
use crate::target::{Address, Segment, Target};
use crate::text::{self, FileError};

/// The largest image file, and the largest file of symbols beside it.
const SIZE_LIMIT: u64 = 16 << 20;

#[derive(Clone, Debug, Default)]
pub struct Image {
    /// In order of address, and apart.
    pub segments: Vec<Segment>,
    /// Empty but for a C program.
    pub debug_info: DebugInfo,
}

#[derive(Debug, thiserror::Error)]
pub enum ImageError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{name}{}: {cause}", line.map(|line| format!(":{line}")).unwrap_or_default())]
    Refused {
        name: String,
        line: Option<usize>,
        cause: String,
    },
}

/// What is wrong with an image, before it is known by name.
#[derive(Debug)]
struct Flaw {
    line: Option<usize>,
    cause: String,
}

impl Flaw {
    fn new(cause: impl Into<String>) -> Self {
        Self::at(None, cause)
    }

    fn at(line: impl Into<Option<usize>>, cause: impl Into<String>) -> Self {
        let (line, cause) = (line.into(), cause.into());
        Self { line, cause }
    }

    fn checksum(line: usize, written: u8, computed: u8) -> Self {
        let cause = format!(
            "wrong checksum on line {line}: it says {written:02X}, but the record adds up to {computed:02X}"
        );
        Self::at(line, cause)
    }

    fn in_file(self, name: &str) -> ImageError {
        ImageError::Refused {
            name: text::escape(name).into_owned(),
            line: self.line,
            cause: text::escape(&self.cause).into_owned(),
        }
    }
}

/// Reads an image file, with the symbols of a C program if they are in it or beside it.
pub fn load(path: &Path, chip: &Chip) -> Result<Image, ImageError> {
    let bytes = text::read_file(path, SIZE_LIMIT)?;
    parse(&path.to_string_lossy(), &bytes, chip)
}

/// Tells the format by content, and checks that the image fits the chip. The name is for messages.
pub fn parse(name: &str, bytes: &[u8], chip: &Chip) -> Result<Image, ImageError> {
    parse_unnamed(bytes, chip).map_err(|flaw| flaw.in_file(name))
}

fn parse_unnamed(bytes: &[u8], chip: &Chip) -> Result<Image, Flaw> {
    let text = text::decode(bytes);
    let memory = match text.trim_start().as_bytes() {
        [b'S' | b's', b'0'..=b'9', ..] => s_record::read(&text)?,
        _ => intel_hex::read(&text)?,
    };
    Ok(Image {
        segments: memory.fit(chip)?,
        debug_info: DebugInfo::default(),
    })
}

/// Writes the target's flash and EEPROM in the format that the extension names.
pub fn save(path: &Path, target: &dyn Target) -> Result<(), ImageError> {
    todo!("{path:?} {}", target.cycle() as Address)
}

/// The lines of a text image that are not blank, with their numbers.
fn records(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().map(str::trim);
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// The segments in pieces, none of which crosses a multiple of `length`.
fn rows(segments: &[Segment], length: usize) -> impl Iterator<Item = (Address, &[u8])> {
    segments.iter().flat_map(move |segment| {
        let (mut address, mut rest) = (segment.address, segment.bytes.as_slice());
        std::iter::from_fn(move || {
            let count = (length - address as usize % length).min(rest.len());
            let row = (address, rest.split_off(..count)?);
            address += count as Address;
            (count > 0).then_some(row)
        })
    })
}
