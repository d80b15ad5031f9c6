//! The lines and the globals in the DWARF of `sdcc --debug --out-fmt-elf`.

use gimli::{AttributeValue, EndianSlice, RunTimeEndian, UnitOffset};

use super::{CGlobal, DebugInfo, NAME_LIMIT, Type};
use crate::target::Address;

type Slice<'a> = EndianSlice<'a, RunTimeEndian>;
type Unit<'a, 'b> = gimli::UnitRef<'b, Slice<'a>>;
type Entry<'a, 'b> = gimli::DebuggingInformationEntry<'b, 'b, Slice<'a>>;

/// Deeper types, and those that contain themselves, are left out.
const TYPE_DEPTH_LIMIT: u32 = 16;
/// Far more than 128 KiB of flash can come from.
const UNIT_LIMIT: usize = 2000;
const GLOBAL_LIMIT: usize = 20_000;
const LINE_LIMIT: usize = 200_000;

/// Damaged DWARF gives what came before the damage: the program can still run.
pub(super) fn read<'a>(
    section: impl Fn(&str) -> Option<&'a [u8]>,
    little_endian: bool,
) -> DebugInfo {
    let endian = if little_endian {
        RunTimeEndian::Little
    } else {
        RunTimeEndian::Big
    };
    let load =
        |id: gimli::SectionId| Ok(Slice::new(section(id.name()).unwrap_or_default(), endian));
    let mut info = DebugInfo::default();
    let outcome: gimli::Result<()> = gimli::Dwarf::load(load).and_then(|dwarf| {
        let mut headers = dwarf.units();
        for _ in 0..UNIT_LIMIT {
            let Some(header) = headers.next()? else { break };
            let unit = dwarf.unit(header)?;
            read_lines(unit.unit_ref(&dwarf), &mut info)?;
            read_globals(unit.unit_ref(&dwarf), &mut info)?;
        }
        Ok(())
    });
    if let Err(error) = outcome {
        tracing::warn!("the image's debug information is damaged: {error}");
    }
    info
}

fn read_lines(unit: Unit, info: &mut DebugInfo) -> gimli::Result<()> {
    let Some(program) = unit.line_program.clone() else {
        return Ok(());
    };
    let mut rows = program.rows();
    while let Some((header, row)) = rows.next_row()?.filter(|_| info.lines.len() < LINE_LIMIT) {
        let (Some(file), Some(line), false) = (row.file(header), row.line(), row.end_sequence())
        else {
            continue;
        };
        let mut name = string(unit, file.path_name())?;
        if let Some(folder) = file
            .directory(header)
            .filter(|_| file.directory_index() != 0)
        {
            name = format!("{}/{name}", string(unit, folder)?);
        }
        info.add_line(row.address() as Address, &name, line.get() as u32);
    }
    Ok(())
}

fn read_globals(unit: Unit, info: &mut DebugInfo) -> gimli::Result<()> {
    let mut tree = unit.entries_tree(None)?;
    let mut children = tree.root()?.children();
    while let Some(child) = children.next()? {
        let entry = child.entry();
        if entry.tag() == gimli::DW_TAG_variable
            && info.globals.len() < GLOBAL_LIMIT
            && let Some(name) = attribute(entry, gimli::DW_AT_name)
        {
            let name = string(unit, name)?;
            info.globals.extend(global(unit, entry, name));
        }
    }
    Ok(())
}

fn string<'a>(unit: Unit<'a, '_>, value: AttributeValue<Slice<'a>>) -> gimli::Result<String> {
    match unit.attr_string(value)? {
        name if name.len() > NAME_LIMIT => Err(gimli::Error::BadLength),
        name => Ok(name.to_string_lossy().into_owned()),
    }
}

fn global<'a>(unit: Unit<'a, '_>, entry: &Entry<'a, '_>, name: String) -> Option<CGlobal> {
    let location = attribute(entry, gimli::DW_AT_location)?.exprloc_value()?;
    let gimli::Operation::Address { address } =
        location.operations(unit.encoding()).next().ok()??
    else {
        return None;
    };
    Some(CGlobal {
        name,
        address: address.try_into().ok()?,
        ty: type_of(unit, entry, TYPE_DEPTH_LIMIT)?,
    })
}

fn attribute<'a>(entry: &Entry<'a, '_>, name: gimli::DwAt) -> Option<AttributeValue<Slice<'a>>> {
    entry.attr_value(name).ok()?
}

fn type_of<'a>(unit: Unit<'a, '_>, entry: &Entry<'a, '_>, depth: u32) -> Option<Type> {
    let AttributeValue::UnitRef(offset) = attribute(entry, gimli::DW_AT_type)? else {
        return None;
    };
    type_at(unit, offset, depth.checked_sub(1)?)
}

fn type_at(unit: Unit, offset: UnitOffset, depth: u32) -> Option<Type> {
    let entry = unit.entry(offset).ok()?;
    let size = attribute(&entry, gimli::DW_AT_byte_size).and_then(|size| size.u16_value());
    let inner = type_of(unit, &entry, depth);
    Some(match (entry.tag(), size) {
        (
            gimli::DW_TAG_base_type | gimli::DW_TAG_enumeration_type,
            Some(size @ (1 | 2 | 4 | 8)),
        ) => match attribute(&entry, gimli::DW_AT_encoding) {
            Some(AttributeValue::Encoding(gimli::DW_ATE_float)) => Type::Float,
            Some(AttributeValue::Encoding(gimli::DW_ATE_signed | gimli::DW_ATE_signed_char)) => {
                Type::Signed(size as u8)
            }
            _ => Type::Unsigned(size as u8),
        },
        (gimli::DW_TAG_pointer_type, Some(2)) => {
            Type::Pointer(inner.unwrap_or(Type::Unsigned(1)).into())
        }
        (gimli::DW_TAG_array_type, Some(size)) => {
            let element = inner?;
            let count = u32::from(size).checked_div(element.size())?;
            Type::Array(element.into(), count)
        }
        (_, Some(size)) => Type::bytes(size.into()),
        // `const`, `volatile` and `typedef`.
        (_, None) => inner?,
    })
}
