//! The extent and kind of each word that the user has defined, with or without a header.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use forthscope_arch::Mnemonic;

use super::behaviour::{Behaviour, Pushes};
use super::compiler::Role;
use super::memory::{self, VECTORS};
use super::{Dialect, Flow, Forth, Kind, Meaning, Standing, Token, Word, headers, tg9541};
use crate::target::{Address, Target};

/// Where things begin, so that each ends at the next.
struct Boundaries<'a> {
    starts: BTreeSet<Address>,
    target: &'a dyn Target,
}

impl Boundaries<'_> {
    /// The first boundary at or after this address.
    fn limit(&self, address: Address) -> Address {
        let end = memory::region(self.target.chip(), address).map_or(address, |region| region.end);
        self.starts
            .range(address..)
            .next()
            .map_or(end, |&next| next.min(end))
    }
}

impl Forth {
    /// Fills in the user's words, and adds their headerless routines. `starts` are the headers'.
    pub(super) fn complete_user_words(
        &self,
        target: &dyn Target,
        words: &mut Vec<Word>,
        starts: BTreeSet<Address>,
    ) {
        let areas = self.user_areas(target);
        let mut bounds = Boundaries { starts, target };
        bounds.starts.extend(areas.iter().map(|area| area.end));
        let variables_end = self
            .layout
            .variables
            .and_then(|cell| target.cell(cell).ok());
        bounds.starts.extend(variables_end.map(Address::from));
        let vectors: BTreeMap<Address, u8> = (1..VECTORS)
            .rev()
            .filter_map(|vector| Some((memory::handler(target, vector)?, vector)))
            .collect();

        // Oldest first, so that a word's callees have been studied before it.
        let mut bodies = Vec::new();
        let mut entries: BTreeSet<Address> = vectors.keys().copied().collect();
        for (index, word) in words
            .iter_mut()
            .enumerate()
            .rev()
            .filter(|(_, word)| !word.kernel)
        {
            let room = word.code.start..bounds.limit(word.code.start);
            let tokens = self.sweep(target, room.clone());
            word.code.end = tokens.last().map_or(room.start, Token::end);
            word.kind = self.kind_of(target, &word.code, &tokens);
            entries.extend(references(&tokens, &word.code));
            bodies.push((index, tokens));
        }
        bounds
            .starts
            .extend(words.iter().filter_map(|word| Some(word.data()?.start)));
        let mut taken: BTreeMap<Address, Address> = (bodies.iter())
            .map(|&(index, _)| (words[index].start(), words[index].code.end))
            .collect();

        // Headerless routines: first those that something refers to, then those that fill a gap.
        let mut gaps: BTreeSet<Address> = areas.iter().map(|area| area.start).collect();
        gaps.extend(bodies.iter().map(|&(index, _)| words[index].code.end));
        while let Some((entry, referred)) = entries
            .pop_first()
            .map(|entry| (entry, true))
            .or_else(|| Some((gaps.pop_first()?, false)))
        {
            let is_taken = taken
                .range(..=entry)
                .next_back()
                .is_some_and(|(_, &end)| entry < end);
            if is_taken || !areas.iter().any(|area| area.contains(&entry)) {
                continue;
            }
            // A variable's data may begin here; so may a routine, after a word that was only created.
            let limit = bounds.limit(entry + u32::from(referred));
            let tokens = self.sweep(target, entry..limit);
            let Some(last) = tokens.last().filter(|last| !last.falls_through()) else {
                continue;
            };
            let code = entry..last.end();
            let returns_from_interrupt = memory::instruction(target, last.address)
                .is_some_and(|last| last.mnemonic == Mnemonic::Iret);
            let kind = self.kind_of(target, &code, &tokens);
            let (prefix, kind) = match vectors.get(&entry) {
                Some(&vector) => (
                    "ISR",
                    Kind::Interrupt {
                        vector: Some(vector),
                    },
                ),
                None if returns_from_interrupt && kind == Kind::Colon && tokens.len() > 1 => {
                    ("ISR", Kind::Interrupt { vector: None })
                }
                None if kind == (Kind::Interrupt { vector: None }) => ("ISR", kind),
                None if referred => (
                    "NONAME",
                    if kind == Kind::Colon {
                        kind
                    } else {
                        Kind::Code
                    },
                ),
                None => continue,
            };
            let alias = words
                .iter()
                .find(|word| word.kind == Kind::Alias { of: entry });
            let name = alias.map_or_else(
                || format!("{prefix}_{entry:04X}"),
                |alias| alias.name.clone(),
            );
            entries.extend(references(&tokens, &code));
            gaps.insert(code.end);
            taken.insert(entry, code.end);
            bounds.starts.insert(entry);
            bodies.push((words.len(), tokens));
            let in_ram = target.chip().ram.contains(&entry);
            words.push(Word {
                name,
                header: None,
                code,
                kind,
                standing: Standing::Linked,
                kernel: false,
                in_ram,
            });
        }

        for (index, mut tokens) in bodies {
            let word = &mut words[index];
            let limit = bounds.limit(word.code.end);
            let name = word.header.map(|header| header.address + 2);
            let leaves_copy = !word.in_ram && self.compiler().data_comes_first;
            let copy = if leaves_copy {
                word.code.end - word.start()
            } else {
                0
            };
            match &mut word.kind {
                Kind::Variable { data } | Kind::Created { data, .. } => {
                    let end = data_end(target, &bounds, data.start, name);
                    data.end = if end >= data.start + 2 + copy {
                        end - copy
                    } else {
                        end
                    };
                    if let Kind::Created { data, does: None } = &word.kind
                        && data.len() == 2
                    {
                        word.kind = Kind::Variable { data: data.clone() };
                    }
                }
                Kind::DoubleConstant { value, .. } => {
                    // A table is its address, and lies in the user's flash between two words.
                    let is_taken = taken
                        .range(..=*value)
                        .next_back()
                        .is_some_and(|(_, end)| *value < *end);
                    if areas[0].contains(value) && !is_taken {
                        word.kind = Kind::Table { data: *value };
                    }
                }
                Kind::Colon | Kind::Code | Kind::Interrupt { .. } => {
                    self.sweep_dead_code(target, &mut tokens, limit);
                    word.code.end = tokens.last().map_or(word.code.end, Token::end);
                    // An illegal opcode that control runs into is still the word's.
                    let runs_on = tokens.last().is_none_or(Token::falls_through);
                    let end = word.code.end;
                    if runs_on && end < limit && memory::instruction(target, end).is_none() {
                        word.code.end += 1;
                    }
                    if let Some(&vector) = vectors.get(&word.code.start) {
                        word.kind = Kind::Interrupt {
                            vector: Some(vector),
                        };
                    }
                }
                _ => {}
            }
        }
    }

    /// A variable's data is left empty: only its neighbours tell its size.
    pub(super) fn kind_of(
        &self,
        target: &dyn Target,
        code: &Range<Address>,
        tokens: &[Token],
    ) -> Kind {
        let kernel = self.in_kernel(code.start);
        if let [token] = tokens {
            if let Some(kind) = self.data_kind(target, token) {
                return kind;
            }
            if let Flow::Jump(of) = token.flow
                && self.dialect == Dialect::Tg9541
                && token.length == 3
                && !code.contains(&of)
            {
                return Kind::Alias { of };
            }
        }
        if tg9541::is_interrupt_word(&self.names, tokens) {
            return Kind::Interrupt { vector: None };
        }
        let count =
            |wanted: fn(&Token) -> bool| tokens.iter().filter(|token| wanted(token)).count();
        let machine = count(|token| token.meaning == Meaning::Machine);
        let calls = count(|token| token.callee.is_some());
        let threaded = if kernel {
            calls > 3 * machine
        } else {
            calls >= machine
        };
        if threaded { Kind::Colon } else { Kind::Code }
    }

    fn data_kind(&self, target: &dyn Target, token: &Token) -> Option<Kind> {
        let callee = token.callee.filter(|_| token.flow == Flow::Return)?;
        let cell = memory::instruction(target, token.address)?.end();
        let operand = memory::span(target, cell..token.end());
        let follows = token.end()..token.end();
        let role = self.compiler().run_time(callee).map(|phrase| &phrase.role);
        Some(match (role, memory::cell_at(&operand, 0)) {
            (Some(Role::Constant), Some(value)) => Kind::Constant { value, cell },
            (Some(Role::DoubleConstant), _) => Kind::DoubleConstant {
                value: u32::from_be_bytes(*operand.first_chunk()?),
                cell,
            },
            (Some(Role::FloatConstant(layout)), _) => Kind::FloatConstant {
                text: layout.text(&operand)?,
                cell,
            },
            (_, Some(value)) if token.meaning == Meaning::Data => {
                let data = Address::from(value);
                // Where variables have RAM of their own, one that points elsewhere is a `VALUE`.
                let end = self
                    .layout
                    .variables
                    .map_or(Some(self.layout.data_base), |pointer| {
                        target
                            .cell(pointer)
                            .ok()
                            .filter(|_| !target.chip().ram.contains(&cell))
                    });
                let user_ram = self.layout.user_ram..end.unwrap_or(0).into();
                if self.in_kernel(cell) {
                    Kind::Variable {
                        data: data..data + 2,
                    }
                } else if data == token.end() {
                    Kind::Created {
                        data: follows,
                        does: None,
                    }
                } else if user_ram.contains(&data) {
                    Kind::Variable { data: data..data }
                } else {
                    Kind::Constant { value, cell }
                }
            }
            (_, None) if token.meaning == Meaning::Data => Kind::Created {
                data: follows,
                does: None,
            },
            _ if self.in_kernel(callee) => return None,
            _ => match self.study(target, callee, 0).behaviour {
                Behaviour::Leaves(Pushes::Other) if !self.is_does_entry(target, callee) => {
                    return None;
                }
                _ => Kind::Created {
                    data: follows,
                    does: Some(callee),
                },
            },
        })
    }

    fn is_does_entry(&self, target: &dyn Target, address: Address) -> bool {
        self.token_at(target, address)
            .is_some_and(|token| token.meaning == Meaning::Inlined(String::new()))
    }
}

/// Where these tokens call or jump, outside their own word.
fn references<'a>(
    tokens: &'a [Token],
    own: &'a Range<Address>,
) -> impl Iterator<Item = Address> + 'a {
    let addresses = tokens
        .iter()
        .flat_map(|token| [token.callee, token.destination()]);
    addresses.flatten().filter(|address| !own.contains(address))
}

/// Data ends where something else begins, be it the header of a definition that failed.
fn data_end(
    target: &dyn Target,
    bounds: &Boundaries,
    start: Address,
    name: Option<Address>,
) -> Address {
    let is_header = target.cell(start).ok().map(Address::from) == name
        && headers::Named::read(target, start + 2).is_some_and(|named| named.legible());
    let is_top = bounds.starts.range(start + 1..).next().is_none_or(|&next| {
        memory::region(target.chip(), next) != memory::region(target.chip(), start)
    });
    if is_header || is_top {
        return start;
    }
    let end = bounds.limit(start + 1);
    let abandoned = headers::candidates(target, start..end)
        .into_iter()
        .find(|named| Some(named.header.link.into()) == name);
    abandoned.map_or(end, |named| named.header.address)
}
