//! Cutting the frames of the running stack into contexts, and adding those that sleep.

use std::ops::Range;

use super::code::Program;
use super::frames::{Unwinder, Unwound};
use super::homes::{BACKGROUND_ID, Background, Home, Homes, INTERRUPT_IDS, data_of};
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
        let mut contexts = self.active_contexts(homes);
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

    pub fn running_context(&self, homes: &Homes) -> Context {
        self.active_contexts(homes).swap_remove(0)
    }

    /// The running context, then each that it has interrupted.
    fn active_contexts(&self, homes: &Homes) -> Vec<Context> {
        let registers = self.target.registers().unwrap_or_default();
        let home = homes.running(*self, registers.sp);
        let unwound = self.unwind(homes, home, registers, true);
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
            let entries = unwound.entry_x[start..end].iter().flatten().copied();
            contexts.push(Context {
                id,
                name,
                state: [State::Running, State::Interrupted][index.min(1)],
                registers,
                stack: self.data_stack(&data, std::iter::once(registers.x).chain(entries)),
                frames: unwound.frames[start..].to_vec(),
                inferred: unwound.inferred,
            });
        }
        contexts
    }

    fn unwind(&self, homes: &Homes, home: &Home, registers: Registers, running: bool) -> Unwound {
        let calls = self.target.calls().filter(|_| running);
        let at_home = home.returns.contains(&registers.sp.wrapping_add(STRAY_LIMIT))
            || home.returns.contains(&registers.sp);
        let on_console = at_home && home.id == homes.console.id;
        let recorded = calls.iter().flatten();
        let outermost = recorded.map(|call| call.sp).next_back();
        // A runaway stack is still the console's, however far it has gone.
        let runaway = home.id == homes.console.id
            && self.buffer_end(registers.sp).is_none()
            && outermost.is_some_and(|sp| home.returns.contains(&sp));
        let end = match at_home || runaway || self.forth.is_none() {
            true => home.returns.end,
            false => (self.buffer_end(registers.sp))
                .unwrap_or(registers.sp.saturating_add(UNKNOWN_STACK)),
        };
        let mut data_stacks: Vec<_> = homes.all().map(|home| home.data.clone()).collect();
        data_stacks.extend(homes.interrupts.clone());
        data_stacks.extend(homes.background.clone().map(|background| background.data));
        let unwinder = Unwinder {
            program: *self,
            calls: calls.as_deref().unwrap_or_default(),
            complete: calls.is_some() && (on_console || runaway),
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
        data_of(&owner.kind).map(|data| data.end as u16)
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
            cells: cells.map(|cell| u16::from_be_bytes([cell[0], cell[1]])).collect(),
            missing: usize::from(x.saturating_sub(range.end)).div_ceil(2),
        }
    }

    /// It is shown where it will go on when the word that yields returns.
    fn sleeping_task(&self, homes: &Homes, home: &Home) -> Context {
        let mut registers = home.saved_registers().unwrap_or_default();
        let resumes_at = self.target.cell(Address::from(registers.sp) + 1);
        registers.pc = resumes_at.unwrap_or(0).into();
        registers.sp = registers.sp.wrapping_add(2);
        let mut frames = self.unwind(homes, home, registers, false).frames;
        if let Some(call) = self.call_before(registers.pc) {
            frames[0].site = call.address;
        }
        Context {
            id: home.id,
            name: home.name.clone(),
            state: State::Sleeping,
            registers,
            stack: self.data_stack(&home.data, std::iter::once(registers.x)),
            frames,
            inferred: true,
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
            frames: vec![Frame {
                pc,
                site: pc,
                ..Frame::default()
            }],
            inferred: false,
        }
    }
}
