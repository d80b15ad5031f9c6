//! Cutting the frames of the running stack into contexts, and adding those that sleep.

use std::ops::Range;

use super::code::Program;
use super::frames::{Unwinder, Unwound};
use super::homes::{BACKGROUND_ID, Background, CONSOLE_ID, Home, Homes, INTERRUPT_IDS};
use super::infer::MAIN_LEVEL;
use super::{Context, DataStack, Frame, State};
use crate::target::{Address, Registers};

/// X further than this from a stack is taken to be in use for something else.
const STRAY_LIMIT: u16 = 64;
/// How much of a stack to look at where its end is not known.
const UNKNOWN_STACK: u16 = 64;

impl Program<'_> {
    /// Every context, in order of id.
    pub fn contexts(&self, homes: &Homes) -> Vec<Context> {
        let registers = self.target.registers().unwrap_or_default();
        let mut contexts = self.active_contexts(homes, registers);
        let sleeping = homes.all().filter_map(|home| {
            let asleep = contexts.iter().all(|context| context.id != home.id);
            asleep.then(|| self.sleeping_task(homes, home))
        });
        contexts.extend(sleeping.collect::<Vec<_>>());
        if let Some(background) = &homes.background
            && contexts.iter().all(|context| context.id != BACKGROUND_ID)
        {
            contexts.push(self.sleeping_background(background));
        }
        contexts.sort_by_key(|context| context.id);
        contexts
    }

    /// The context that would be running with these registers.
    pub fn context_with(&self, homes: &Homes, registers: Registers) -> Context {
        self.active_contexts(homes, registers).swap_remove(0)
    }

    /// The running context, then each that it has interrupted.
    fn active_contexts(&self, homes: &Homes, registers: Registers) -> Vec<Context> {
        let home = homes.running(*self, registers.sp);
        let unwound = self.unwind(homes, home, registers);
        let mut starts = vec![(0, registers)];
        starts.extend(&unwound.interrupted);
        let mut contexts: Vec<Context> = Vec::new();
        for (index, &(start, registers)) in starts.iter().enumerate() {
            let below = starts.get(index + 1);
            let end = below.map_or(unwound.frames.len(), |below| below.0);
            let (mut id, name, data) = match (unwound.frames[end - 1].interrupt, below) {
                (Some(vector), Some((_, interrupted))) => {
                    let own = homes.handler_stack(*self, vector).cloned();
                    let data = own.unwrap_or(home.data.start..interrupted.x);
                    match homes.background_on(*self, vector) {
                        Some(_) => (BACKGROUND_ID, "background".into(), data),
                        None => {
                            let id = INTERRUPT_IDS + usize::from(vector);
                            (id, self.interrupt_name(vector), data)
                        }
                    }
                }
                _ => (home.id, home.name.clone(), self.data_range(home, registers)),
            };
            // A handler that lowers its own level can be entered again.
            while contexts.iter().any(|context| context.id == id) {
                id += 1000;
            }
            // The interpreter keeps cells of its own on the stack while it reads a line.
            let at_prompt = self
                .forth
                .filter(|_| id == CONSOLE_ID)
                .and_then(|forth| forth.x_under_prompt(self.target));
            let top = at_prompt.unwrap_or(registers.x);
            let entries = unwound.entry_x[start..end].iter().flatten().copied();
            contexts.push(Context {
                id,
                name,
                state: [State::Running, State::Interrupted][index.min(1)],
                registers,
                stack: self.data_stack(&data, std::iter::once(top).chain(entries)),
                frames: unwound.frames[start..].to_vec(),
                inferred: unwound.inferred,
            });
        }
        contexts
    }

    fn unwind(&self, homes: &Homes, home: &Home, registers: Registers) -> Unwound {
        let calls = self.target.calls_from(registers.sp);
        let sp = registers.sp;
        let at_home =
            (home.returns.start.saturating_sub(STRAY_LIMIT)..home.returns.end).contains(&sp);
        let end = match self.buffer_end(sp) {
            Some(end) if !at_home => end,
            // A runaway stack is still the console's, however far it has gone.
            _ if sp < home.returns.end && (at_home || calls.is_some()) => home.returns.end,
            _ => sp.saturating_add(UNKNOWN_STACK),
        };
        let mut data_stacks: Vec<_> = homes.all().map(|home| home.data.clone()).collect();
        data_stacks.extend(homes.interrupts.clone());
        data_stacks.extend(homes.background.clone().map(|background| background.data));
        let unwinder = Unwinder {
            program: *self,
            calls: calls.as_deref().unwrap_or_default(),
            end,
            data_stacks: &data_stacks,
        };
        let mut unwound = unwinder.unwind(registers);
        unwound.inferred |= calls.is_none();
        unwound
    }

    /// The end of the user's buffer that holds this address.
    fn buffer_end(&self, address: u16) -> Option<u16> {
        let owner = self.dictionary.data_at(address.into())?;
        owner.data().map(|data| data.end as u16)
    }

    /// A program that `SP!` has moved to a buffer of its own has that for a data stack.
    fn data_range(&self, home: &Home, registers: Registers) -> Range<u16> {
        let moved = !home.returns.contains(&registers.sp) && !home.data.contains(&registers.x);
        match self.buffer_end(registers.x.wrapping_sub(1)) {
            Some(end) if moved && home.saved.is_none() => registers.x..end,
            _ => home.data.clone(),
        }
    }

    /// Machine code borrows X, so `pointers` has the present value and then earlier ones.
    fn data_stack(&self, range: &Range<u16>, mut pointers: impl Iterator<Item = u16>) -> DataStack {
        let near = range.start.saturating_sub(STRAY_LIMIT)..=range.end.saturating_add(STRAY_LIMIT);
        let x = pointers.find(|x| self.forth.is_some() && near.contains(x));
        let x = x.unwrap_or(range.end);
        let length = usize::from(range.end.saturating_sub(x));
        let bytes = self.target.bytes(x.into(), length).unwrap_or_default();
        let cells = bytes.chunks_exact(2).rev();
        DataStack {
            pointer: x,
            cells: cells
                .map(|cell| u16::from_be_bytes([cell[0], cell[1]]))
                .collect(),
            missing: usize::from(x.saturating_sub(range.end)).div_ceil(2),
        }
    }

    /// It is shown where it will go on when the word that yields returns.
    fn sleeping_task(&self, homes: &Homes, home: &Home) -> Context {
        let mut registers = home.saved_registers().unwrap_or_default();
        let recorded = self.target.calls_from(registers.sp).unwrap_or_default();
        if let Some(call) = recorded.first().filter(|call| call.sp < home.returns.end) {
            registers.sp = call.sp;
        }
        let resumes_at = self.target.cell(Address::from(registers.sp) + 1);
        let resumes_at = resumes_at.unwrap_or(0).into();
        // A task that has yet to run starts at a word's entry.
        let call =
            (self.call_before(resumes_at)).filter(|_| self.word_entered_at(resumes_at).is_none());
        registers.pc = call.map_or(resumes_at, |call| call.address);
        registers.sp = registers.sp.wrapping_add(2);
        let Unwound {
            mut frames,
            inferred,
            ..
        } = self.unwind(homes, home, registers);
        (registers.pc, frames[0].pc) = (resumes_at, resumes_at);
        Context {
            id: home.id,
            name: home.name.clone(),
            state: State::Sleeping,
            registers,
            stack: self.data_stack(&home.data, std::iter::once(registers.x)),
            frames,
            inferred,
        }
    }

    /// Between ticks it has nothing on its stacks, and is shown at the start of its word.
    fn sleeping_background(&self, background: &Background) -> Context {
        let word = self.target.cell(background.cell).ok();
        let pc = word.filter(|&word| word != 0);
        let pc = pc.map_or(background.handler, Address::from);
        Context {
            id: BACKGROUND_ID,
            name: "background".into(),
            state: State::Sleeping,
            registers: Registers {
                pc,
                x: background.data.end,
                cc: MAIN_LEVEL,
                ..Registers::default()
            },
            stack: self.data_stack(&background.data, std::iter::empty()),
            frames: vec![Frame::at(pc)],
            inferred: false,
        }
    }
}
