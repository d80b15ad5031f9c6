//! The symbols of a Forth: its dictionary, joined with the source map.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::assembly::Assembly;
use super::{
    Constant, FileId, Function, Language, Position, Provenance, SourceFile, Symbols, Type, Variable,
};
use super::{arguments, body};
use crate::forth::source::{Definition, SourceMap};
use crate::forth::{Dictionary, Forth, Kind, Standing, Word};
use crate::target::{Address, Target};

/// Functions that were worked out together, and that stay as they are while their code does.
#[derive(Clone, Debug, Default)]
pub(super) struct Batch {
    functions: Vec<Arc<Function>>,
    /// Those that are not the source map's.
    files: Vec<(FileId, Arc<SourceFile>)>,
}

struct Builder<'a> {
    forth: &'a Forth,
    target: &'a dyn Target,
    map: &'a SourceMap,
    dictionary: &'a Dictionary,
}

impl Symbols {
    /// `previous` is any earlier snapshot of this target, or the default: it only saves work.
    /// Make a new one when `Forth::stamp` or `SourceMap::revision` has changed.
    pub fn of_forth(forth: &Forth, target: &dyn Target, map: &SourceMap, previous: &Self) -> Self {
        let dictionary = forth.dictionary(target);
        let builder = Builder {
            forth,
            target,
            map,
            dictionary: &dictionary,
        };
        let mut symbols = Self {
            language: Language::Forth,
            ..Self::default()
        };
        // The words with no source, listed apart so that a change to one kind leaves the others.
        let mut listings = ["kernel.fs", "flash.fs", "ram.fs"]
            .map(|name| (name, Vec::new(), DefaultHasher::new()));
        for word in dictionary.words.iter().filter(|word| !word.code.is_empty()) {
            let code = builder.code(word);
            let source = (!word.kernel)
                .then(|| map.definition_of(word, &code, target))
                .flatten();
            let identity = (&word.name, &word.code, is_data(word), code);
            if let Some((definition, offset)) = source {
                let mut key = DefaultHasher::new();
                (identity, definition.version()).hash(&mut key);
                symbols.add(key.finish(), previous, || {
                    builder.mapped(word, definition, offset)
                });
            } else {
                let (_, words, key) = &mut listings[if word.kernel {
                    0
                } else {
                    1 + usize::from(word.in_ram)
                }];
                words.push(word);
                identity.hash(key);
            }
        }
        for (name, words, key) in listings.into_iter().filter(|listing| !listing.1.is_empty()) {
            symbols.add(key.finish(), previous, || builder.unmapped(name, words));
        }
        symbols
            .functions
            .sort_by_key(|function| function.range.start);
        symbols.add_files(map);
        symbols.resolve_names(forth, &dictionary);
        symbols.dictionary = dictionary;
        symbols
    }

    fn add(&mut self, key: u64, previous: &Self, make: impl FnOnce() -> Batch) {
        let batch = previous
            .batches
            .get(&key)
            .map_or_else(|| Arc::new(make()), Arc::clone);
        self.functions.extend(batch.functions.iter().cloned());
        self.files.extend(batch.files.iter().cloned());
        self.batches.insert(key, batch);
    }

    fn add_files(&mut self, map: &SourceMap) {
        for function in self
            .functions
            .iter()
            .filter(|f| f.provenance == Provenance::Source)
        {
            let positions = function
                .rows
                .iter()
                .map(|row| row.position)
                .chain(function.declared);
            let mut latest = None;
            for id in positions.map(|position| position.file) {
                if latest.replace(id) != Some(id) {
                    self.files
                        .extend(map.file(id).map(|file| (id, Arc::clone(file))));
                }
            }
        }
    }

    /// Gives each name to its newest word.
    fn resolve_names(&mut self, forth: &Forth, dictionary: &Dictionary) {
        let mut taken = HashSet::new();
        // An alias never runs, so the routine that is named after it comes first.
        let (hidden, findable): (Vec<_>, Vec<_>) = dictionary.words.iter().partition(|word| {
            word.standing == Standing::Hidden || dictionary.routine_of(word).is_some()
        });
        for word in findable.into_iter().chain(hidden) {
            let index = self
                .functions
                .binary_search_by_key(&word.code.start, |f| f.range.start);
            let function = index.ok().map(|index| &mut self.functions[index]);
            if taken.insert(&word.name) {
                let declared = function.and_then(|function| function.declared);
                self.add_data(forth, word, declared);
            } else if let Some(function) = function {
                Arc::make_mut(function).shadowed = true;
            }
        }
    }

    fn add_data(&mut self, forth: &Forth, word: &Word, declared: Option<Position>) {
        let (name, kernel) = (&word.name, word.kernel);
        let (value, ty) = match &word.kind {
            Kind::Variable { data } | Kind::Created { data, .. } => {
                let size = (data.len() as u32).saturating_sub(forth.padding(word));
                let (name, address, ty) = (name.clone(), data.start, type_of(size));
                return self.variables.push(Variable {
                    name,
                    address,
                    ty,
                    kernel,
                    declared,
                });
            }
            Kind::Constant { value, .. } => (value.cast_signed().into(), Type::CELL),
            Kind::DoubleConstant { value, .. } => (value.cast_signed().into(), Type::DOUBLE),
            Kind::FloatConstant { text, .. } => (
                text.parse().unwrap_or(f32::NAN).to_bits().into(),
                Type::Float,
            ),
            Kind::Table { data } => ((*data).into(), Type::Unsigned(2)),
            _ => return,
        };
        self.constants.push(Constant {
            name: name.clone(),
            value,
            ty,
            kernel,
            declared,
        });
    }
}

impl Builder<'_> {
    /// Nothing for a variable, as its bytes may hold its value.
    fn code(&self, word: &Word) -> Vec<u8> {
        match word.kind {
            Kind::Variable { .. } | Kind::Created { .. } => Vec::new(),
            _ => self
                .target
                .bytes(word.code.start, word.code.len())
                .unwrap_or_default(),
        }
    }

    fn mapped(&self, word: &Word, definition: &Definition, offset: u32) -> Batch {
        let tokens = self.forth.tokens(self.target, word);
        let place = |address: Address| {
            definition.position_at(address.saturating_sub(word.code.start) + offset)
        };
        let callees = tokens
            .iter()
            .filter_map(|token| self.dictionary.word_at(token.callee?));
        let callees: Vec<_> = callees.map(|callee| callee.name.as_str()).collect();
        let comment = arguments::stack_comment(self.map, definition.declared)
            .filter(|_| offset == 0 && !is_data(word));
        let function = Function {
            aliases: self.aliases(&word.name, definition.declared),
            provenance: Provenance::Source,
            declared: Some(if offset == 0 {
                definition.declared
            } else {
                place(word.code.start)
            }),
            rows: body::rows(word.code.start, &tokens, place),
            arguments: comment.map_or(Vec::new(), |comment| {
                arguments::arguments(comment, &callees)
            }),
            result: comment.and_then(|comment| arguments::result(comment, &callees)),
            loops: body::loops(&tokens, self.dictionary),
            ..bare(word)
        };
        Batch {
            functions: vec![Arc::new(function)],
            files: Vec::new(),
        }
    }

    fn aliases(&self, name: &str, declared: Position) -> Vec<String> {
        let line = self
            .map
            .line(declared.file, declared.line)
            .unwrap_or_default();
        let from_name = line
            .chars()
            .skip(declared.column.saturating_sub(1) as usize);
        let mut aliases = vec![
            from_name.take(name.len()).collect(),
            name.to_ascii_uppercase(),
        ];
        aliases.retain(|alias| alias != name && alias.eq_ignore_ascii_case(name));
        aliases.dedup();
        aliases
    }

    /// Words of which no upload was seen: from the kernel's assembly where it can be had.
    fn unmapped(&self, name: &str, mut words: Vec<&Word>) -> Batch {
        let is_kernel = words.iter().any(|word| word.kernel);
        let Some(assembly) = is_kernel.then(|| Assembly::of(self.target)).flatten() else {
            return self.decompiled(name, words);
        };
        let mut assembled = Vec::new();
        words.retain(|word| {
            let Some((declared, rows)) = assembly.rows(word, &self.code(word)) else {
                return true;
            };
            assembled.push(Arc::new(Function {
                provenance: Provenance::Assembly,
                declared: Some(declared),
                rows,
                ..bare(word)
            }));
            false
        });
        let mut batch = self.decompiled(name, words);
        batch.functions.extend(assembled);
        batch.files.extend(assembly.files());
        batch
    }

    fn decompiled(&self, name: &str, mut words: Vec<&Word>) -> Batch {
        words.sort_by_key(|word| word.code.start);
        let mut text = String::from("\\ Decompiled from the target's memory.\n");
        let mut lines = 1;
        let mut listings = Vec::new();
        for word in words {
            let listing = self.forth.see(self.target, self.dictionary, word);
            text += &format!("\n{}\n", listing.lines.join("\n"));
            listings.push((word, lines + 1, listing.places));
            lines += 1 + listing.lines.len().max(1) as u32;
        }
        let file = SourceFile::generated(name, text);
        let id = file.id();
        let functions = listings.into_iter().map(|(word, lines_before, places)| {
            let at = |line, column| Position {
                file: id,
                line: lines_before + line,
                column,
            };
            let place = |address| {
                let before = &places[..places.partition_point(|place| place.address <= address)];
                before
                    .last()
                    .map_or(at(1, 1), |place| at(place.line, place.column))
            };
            let tokens = self.forth.tokens(self.target, word);
            Arc::new(Function {
                provenance: Provenance::Decompiled,
                declared: Some(at(1, 1)),
                rows: body::rows(word.code.start, &tokens, place),
                loops: body::loops(&tokens, self.dictionary),
                ..bare(word)
            })
        });
        Batch {
            functions: functions.collect(),
            files: vec![(id, Arc::new(file))],
        }
    }
}

fn bare(word: &Word) -> Function {
    Function {
        kernel: word.kernel,
        is_data: is_data(word),
        ..Function::bare(&word.name, word.code.clone())
    }
}

fn is_data(word: &Word) -> bool {
    !matches!(
        word.kind,
        Kind::Colon | Kind::Code | Kind::Alias { .. } | Kind::Interrupt { .. }
    )
}

fn type_of(size: u32) -> Type {
    match size {
        0 | 2 => Type::CELL,
        1 => Type::Unsigned(1),
        4 => Type::DOUBLE,
        size if size % 2 == 0 => Type::Array(Type::CELL.into(), size / 2),
        size => Type::bytes(size),
    }
}
