//! The names, lines and sources of a C program, as a recording holds them.

use serde::{Deserialize, Serialize};

use super::Source;
use crate::image::{CFile, CFunction, CGlobal, CLine, DebugInfo, Type};

#[derive(Serialize, Deserialize)]
pub struct Symbols {
    /// The name, the first address, and the one after the last.
    functions: Vec<(String, u32, u32)>,
    /// The address, the index of the source, and the line.
    lines: Vec<(u32, usize, u32)>,
    globals: Vec<(String, u32, StoredType)>,
    sources: Vec<Source>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredType {
    Signed(u8),
    Unsigned(u8),
    Float,
    Pointer(Box<StoredType>),
    Array(Box<StoredType>, u32),
}

impl Symbols {
    pub fn of(info: &DebugInfo) -> Option<Self> {
        let function = |function: &CFunction| {
            (
                function.name.clone(),
                function.range.start,
                function.range.end,
            )
        };
        let global = |global: &CGlobal| {
            (
                global.name.clone(),
                global.address,
                StoredType::of(&global.ty),
            )
        };
        let source = |file: &CFile| Source {
            name: file.name.clone(),
            text: file.text.clone().unwrap_or_default(),
        };
        (!info.functions.is_empty() || !info.globals.is_empty()).then(|| Self {
            functions: info.functions.iter().map(function).collect(),
            lines: info
                .lines
                .iter()
                .map(|line| (line.address, line.file, line.line))
                .collect(),
            globals: info.globals.iter().map(global).collect(),
            sources: info.files.iter().map(source).collect(),
        })
    }

    pub fn restore(self) -> Result<DebugInfo, String> {
        let bounds = self
            .functions
            .iter()
            .flat_map(|&(_, start, end)| [start, end]);
        if !bounds.is_sorted() || self.lines.iter().any(|line| line.1 >= self.sources.len()) {
            return Err("its symbols contradict each other".into());
        }
        let function = |(name, start, end)| CFunction {
            name,
            range: start..end,
        };
        let global = |(name, address, ty): (_, _, StoredType)| CGlobal {
            name,
            address,
            ty: ty.restore(),
        };
        let file = |source: Source| CFile {
            name: source.name,
            path: None,
            text: Some(source.text),
        };
        Ok(DebugInfo {
            functions: self.functions.into_iter().map(function).collect(),
            lines: self
                .lines
                .into_iter()
                .map(|(address, file, line)| CLine {
                    address,
                    file,
                    line,
                })
                .collect(),
            globals: self.globals.into_iter().map(global).collect(),
            files: self.sources.into_iter().map(file).collect(),
        })
    }
}

impl StoredType {
    fn of(ty: &Type) -> Self {
        match ty {
            Type::Signed(size) => Self::Signed(*size),
            Type::Unsigned(size) => Self::Unsigned(*size),
            Type::Float => Self::Float,
            Type::Pointer(to) => Self::Pointer(Self::of(to).into()),
            Type::Array(element, count) => Self::Array(Self::of(element).into(), *count),
        }
    }

    fn restore(self) -> Type {
        match self {
            Self::Signed(size) => Type::Signed(size),
            Self::Unsigned(size) => Type::Unsigned(size),
            Self::Float => Type::Float,
            Self::Pointer(to) => Type::Pointer(to.restore().into()),
            Self::Array(element, count) => Type::Array(element.restore().into(), count),
        }
    }
}
