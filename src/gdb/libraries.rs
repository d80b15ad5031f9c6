//! The symbol files of one client.
//!
//! The executable holds nothing of the program, so a GDB that keeps it can go on to any other
//! image. The words are in shared libraries, which GDB lets come and go. A library lasts until
//! something in it changes; what is left of it then moves to a new one, with whatever is new.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::elf::{self, Item};
use super::packet;
use super::sources::Sources;
use crate::chip::{Chip, PERIPHERAL_REGISTERS, SYSTEM_REGISTERS};
use crate::debug::Session;
use crate::debug::symbols::{FileId, Function, Language, Symbols, Type, Variable};
use crate::target::Address;

pub struct File {
    /// Never reused: it is also the file's descriptor.
    pub number: u32,
    pub path: String,
    pub bytes: Vec<u8>,
}

struct Library {
    file: File,
    address: Address,
    items: Vec<Item>,
}

pub struct Libraries {
    sources: Sources,
    pub executable: File,
    loaded: Vec<Library>,
    symbols: Option<Arc<Symbols>>,
    is_past: bool,
    last_number: u32,
    /// Whether the list has changed since GDB was told to read it.
    pub is_news: bool,
}

impl Libraries {
    pub fn new() -> Self {
        let sources = Sources::new();
        Self {
            executable: publish(&sources, 1, "stm8", elf::executable()),
            sources,
            loaded: Vec::new(),
            symbols: None,
            is_past: false,
            last_number: 1,
            is_news: false,
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &File> {
        std::iter::once(&self.executable).chain(self.loaded.iter().map(|library| &library.file))
    }

    /// The answer to `qXfer:libraries`.
    pub fn list(&self) -> String {
        let entry = |Library { file, address, .. }: &Library| {
            let name = packet::xml_text(&file.path);
            format!(r#"<library name="{name}"><segment address="{address:#x}"/></library>"#)
        };
        format!(
            "<library-list>{}</library-list>",
            self.loaded.iter().map(entry).collect::<String>()
        )
    }

    /// Follows the session's symbols. Gives the code of the functions that have gone.
    pub fn refresh(&mut self, session: &Session) -> Vec<Range<Address>> {
        let symbols = session.symbols();
        let previous = self.symbols.replace(Arc::clone(&symbols));
        let is_past = session.is_time_travelling();
        let has_come_back = std::mem::replace(&mut self.is_past, is_past) && !is_past;
        if !has_come_back
            && previous
                .as_ref()
                .is_some_and(|previous| Arc::ptr_eq(previous, &symbols))
        {
            return Vec::new();
        }
        let before = previous
            .as_deref()
            .map_or(&[][..], |previous| &previous.functions);
        let is_typed =
            |function: &&Arc<Function>| files_of(function).any(|id| id == FileId::CONSOLE);
        if symbols
            .functions
            .iter()
            .filter(is_typed)
            .any(|function| !holds(before, function))
        {
            self.sources.renew(FileId::CONSOLE);
        }

        let mut items = self.items(&symbols, session.target().chip());
        if is_past {
            items.extend(self.yet_to_come(&items));
        }
        let mut homeless: HashSet<&Item> = items.iter().collect();
        let code: HashSet<_> = items.iter().filter_map(Item::code).collect();
        let gone = self
            .loaded_items()
            .filter_map(Item::code)
            .filter(|old| !code.contains(old));
        let gone = gone.map(|(_, range)| range.clone()).collect();
        let count = self.loaded.len();
        self.loaded
            .retain(|library| library.items.iter().all(|item| homeless.contains(item)));
        self.is_news |= self.loaded.len() != count;
        for item in self.loaded_items() {
            homeless.remove(item);
        }
        let (system, user) = items
            .iter()
            .filter(|item| homeless.contains(item))
            .cloned()
            .partition(Item::is_system);
        self.load("system", system, symbols.language);
        self.load("program", user, symbols.language);

        gone
    }

    fn loaded_items(&self) -> impl Iterator<Item = &Item> {
        self.loaded.iter().flat_map(|library| &library.items)
    }

    /// Words keep their symbols, and so their breakpoints, in the time before they were defined,
    /// unless something else has their place then.
    fn yet_to_come(&self, present: &[Item]) -> Vec<Item> {
        let same: HashSet<&Item> = present.iter().collect();
        let taken: HashSet<Address> = present.iter().flat_map(Item::range).collect();
        let names: HashSet<&str> = present.iter().map(Item::name).collect();
        let has_room = |item: &&Item| {
            !same.contains(item)
                && !item.range().any(|address| taken.contains(&address))
                && (item.code().is_some() || !names.contains(item.name()))
        };
        self.loaded_items().filter(has_room).cloned().collect()
    }

    fn load(&mut self, kind: &str, items: Vec<Item>, language: Language) {
        if items.is_empty() {
            return;
        }
        self.last_number += 1;
        let name = format!("{kind}-{}", self.last_number - 1);
        let (address, bytes) = elf::library(&items, language);
        let file = publish(&self.sources, self.last_number, &name, bytes);
        self.loaded.push(Library {
            file,
            address,
            items,
        });
        self.is_news = true;
    }

    fn items(&mut self, symbols: &Symbols, chip: &Chip) -> Vec<Item> {
        let places = self.sources.place(symbols, &files_newest_first(symbols));
        let mut items = Vec::new();
        for function in &symbols.functions {
            let mut files: Vec<_> = files_of(function)
                .filter_map(|id| Some((id, Arc::clone(places.get(&id)?))))
                .collect();
            files.dedup_by_key(|(id, _)| *id);
            // Whether a newer word has its name changes nothing that GDB is told.
            let function = match function.shadowed {
                true => Arc::new(Function {
                    shadowed: false,
                    ..Function::clone(function)
                }),
                false => Arc::clone(function),
            };
            items.push(Item::Function(function, files));
        }

        // `$500A CONSTANT PC_ODR` is common, and then the register is the more useful of the two.
        let mut registers: HashMap<String, Address> = PERIPHERAL_REGISTERS
            .chain(SYSTEM_REGISTERS)
            .filter_map(|address| Some((chip.register_name(address)?, address)))
            .collect();
        for constant in &symbols.constants {
            if registers.get(&constant.name).map(|&address| address.into()) != Some(constant.value)
            {
                registers.remove(&constant.name);
                items.push(Item::Constant(constant.clone()));
            }
        }
        for variable in &symbols.variables {
            registers.remove(&variable.name);
            items.push(Item::Variable(variable.clone()));
        }
        let mut registers: Vec<_> = registers.into_iter().collect();
        registers.sort_by_key(|(_, address)| *address);
        items.extend(registers.into_iter().map(|(name, address)| {
            Item::Variable(Variable {
                name,
                address,
                ty: Type::Unsigned(1),
                kernel: true,
                declared: None,
            })
        }));
        items
    }
}

/// GDB fetches the file from us, but reads it from its disk after `set sysroot`.
fn publish(sources: &Sources, number: u32, name: &str, bytes: Vec<u8>) -> File {
    let path: PathBuf = sources.folder().join(name);
    sources.write(&path, &bytes);
    File {
        number,
        path: path.display().to_string(),
        bytes,
    }
}

/// Whether the same code is among these, which are in order of address.
fn holds(functions: &[Arc<Function>], function: &Function) -> bool {
    let found = functions.binary_search_by_key(&function.range.start, |other| other.range.start);
    found.is_ok_and(|index| {
        let other = &functions[index];
        (&other.name, &other.range, &other.rows)
            == (&function.name, &function.range, &function.rows)
    })
}

fn files_of(function: &Function) -> impl Iterator<Item = FileId> {
    function.rows.iter().map(|row| row.position.file)
}

/// The files that functions come from, by the age of their newest word.
fn files_newest_first(symbols: &Symbols) -> Vec<FileId> {
    let words = symbols.dictionary.words.iter();
    let newest_first = words.filter_map(|word| symbols.function_at(word.code.start));
    let mut seen = HashSet::new();
    let files = newest_first
        .chain(&symbols.functions)
        .filter_map(|function| files_of(function).next());
    let others = symbols
        .functions
        .iter()
        .flat_map(|function| files_of(function));
    files.chain(others).filter(|id| seen.insert(*id)).collect()
}
