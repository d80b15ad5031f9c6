//! Intel HEX.

use ihex::{ReaderError, Record};

use super::Flaw;
use super::memory::Memory;
use crate::target::Segment;

const RECORD_LENGTH: usize = 32;

pub(super) fn read(text: &str) -> Result<Memory, Flaw> {
    let mut memory = Memory::default();
    let (mut base, mut ended, mut last_line) = (0, false, 1);
    for (number, line) in super::records(text) {
        let record = Record::from_record_string(line).map_err(|error| explain(number, error))?;
        (ended, last_line) = (record == Record::EndOfFile, number);
        match record {
            Record::Data { offset, value } => {
                memory.add(base + u64::from(offset), value, Some(number))?;
            }
            Record::ExtendedSegmentAddress(segment) => base = u64::from(segment) << 4,
            Record::ExtendedLinearAddress(upper) => base = u64::from(upper) << 16,
            // Another image may follow, joined to this one with `cat`.
            Record::EndOfFile => base = 0,
            // An STM8 starts at its reset vector.
            Record::StartSegmentAddress { .. } | Record::StartLinearAddress(_) => {}
        }
    }
    let cause = "missing end record (:00000001FF) after this line; the file may be cut short";
    ended.then_some(memory).ok_or(Flaw::at(last_line, cause))
}

fn explain(line: usize, error: ReaderError) -> Flaw {
    match error {
        ReaderError::ChecksumMismatch(computed, written) => Flaw::checksum(line, written, computed),
        error => Flaw::at(line, format!("bad Intel HEX record: {error}")),
    }
}

pub(super) fn write(segments: &[Segment]) -> String {
    let mut records = Vec::new();
    let mut upper = 0;
    for (address, bytes) in super::rows(segments, RECORD_LENGTH) {
        if address >> 16 != upper {
            upper = address >> 16;
            records.push(Record::ExtendedLinearAddress(upper as u16));
        }
        let (offset, value) = (address as u16, bytes.to_vec());
        records.push(Record::Data { offset, value });
    }
    records.push(Record::EndOfFile);
    ihex::create_object_file_representation(&records).expect("short records, and one end")
}
