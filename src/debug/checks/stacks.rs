//! Underflow and overflow.
//!
//! ```text
//!        floor                     base
//! ...PPPP|  the data stack  <-- X  |PPPP...   P: X may not point here
//!      WW|                         |RRRR...   R, W: nor be used to read or write here
//! ```
//!
//! Reads catch the words that take too many cells and push some back. A return stack has only
//! the write trap below its floor.

use std::ops::Range;

use forthscope_arch::{Flow, Index, Mnemonic, Operand, Register};

use super::scene::{Finding, Scene, registers_after};
use super::{Kind, Patrol};
use crate::forth::unwind::{Context, Home, Homes, in_handler};
use crate::forth::{self, Meaning};
use crate::target::{Access, Address, Call};
use crate::text::escape;

/// How far the traps reach beyond the console's stacks, and beyond those that have neighbours.
const WIDE: u16 = 32;
const NARROW: u16 = 8;
/// No instruction reaches further into the stack from its pointer.
const LONGEST_OFFSET: u32 = 32;
/// An interrupt pushes this much at once.
const LONGEST_PUSH: u16 = 9;

type Spans = Vec<(Access, Range<Address>)>;

fn above(address: u16, length: u16) -> Range<Address> {
    address.into()..Address::from(address) + Address::from(length)
}

fn below(address: u16, length: u16) -> Range<Address> {
    address.saturating_sub(length).into()..address.into()
}

impl Patrol<'_> {
    pub(super) fn stack_traps(&mut self) -> Spans {
        let (homes, mut spans) = (self.homes(), Spans::new());
        let checks = &*self.checks;
        let mut guard = |data: &Range<u16>, reach: u16| {
            if checks.wants(Kind::DataUnderflow) {
                spans.push((Access::Pointer, above(data.end.saturating_add(1), reach)));
                spans.push((Access::Read, above(data.end, reach)));
                spans.push((Access::Write, above(data.end, 2)));
            }
            if checks.wants(Kind::DataOverflow) {
                spans.push((Access::Pointer, below(data.start, reach)));
                spans.push((Access::Write, below(data.start, 1)));
            }
        };
        match checks.handler_stacks.last() {
            _ if self.forth.is_none() => {}
            Some(data) => guard(data, NARROW),
            None => {
                guard(&homes.console.data, WIDE);
                homes
                    .tasks
                    .iter()
                    .for_each(|task| guard(&task.data, NARROW));
            }
        }
        if checks.wants(Kind::ReturnOverflow) {
            spans.extend(
                homes
                    .all()
                    .map(|home| (Access::Write, self.return_guard(&homes, home))),
            );
        }
        spans
    }

    /// A push on the chip's own limit rolls SP over.
    fn return_guard(&self, homes: &Homes, home: &Home) -> Range<Address> {
        match home.returns.start {
            floor if floor == self.target.chip().stack_limit => above(floor, 1),
            floor if home.id == homes.console.id => below(floor, NARROW),
            floor => below(floor, 1),
        }
    }

    /// Start-up code clears RAM through X, and may run words before it has set the stack's base.
    fn is_booting(&self) -> bool {
        self.forth
            .is_some_and(|forth| forth.check(self.target).is_err())
    }

    /// The data stack that is in use.
    fn data_stack(&mut self) -> Range<u16> {
        self.leave_finished_handlers();
        let (homes, sp) = (self.homes(), self.registers().sp);
        let own = self.checks.handler_stacks.last();
        own.unwrap_or(&homes.running(self.bare_program(), sp).data)
            .clone()
    }

    /// X is under a trap, after the call, return or `ADDW` at `pc`.
    pub(super) fn stack_pointed(&mut self, pc: Address) -> Option<Finding> {
        if self.is_booting() {
            return None;
        }
        let (data, after) = (self.data_stack(), registers_after(self.target));
        let kind = match after.x {
            x if above(data.end, WIDE + 1).contains(&x.into()) && x > data.end => {
                Kind::DataUnderflow
            }
            x if below(data.start, WIDE).contains(&x.into()) => Kind::DataOverflow,
            _ => return None,
        };
        let (scene, calls) = (self.scene(), self.target.calls_from(after.sp)?);
        let program = scene.program();
        let (site, calls) = match program.instruction(pc)?.flow() {
            Flow::Return => (
                program
                    .call_before(after.pc)
                    .map_or(after.pc, |call| call.address),
                &calls[..],
            ),
            Flow::Call(_) | Flow::Trap => (pc, calls.get(1..)?),
            _ => (pc, &calls[..]),
        };
        if !scene.indexes_stack(Index::X, site, calls, &data) {
            return None;
        }
        let mut context = scene.context_at(pc);
        if kind == Kind::DataUnderflow {
            scene.blame_inlined_token(&mut context);
        }
        scene.data_fault(kind, context, &data)
    }

    /// The instruction at `pc` has read or written a byte that may be next to a data stack.
    pub(super) fn stack_touched(&mut self, address: Address, pc: Address) -> Option<Finding> {
        // The target lets an excused instruction's reads pass, but not its writes.
        if self.traps.excused.contains(pc) || self.is_booting() {
            return None;
        }
        let program = self.bare_program();
        let instruction = program.instruction(pc)?;
        let index = instruction
            .memory_uses()
            .find_map(|used| match used.operand {
                Operand::Memory(offset, mode) if offset < LONGEST_OFFSET && mode.pointer == 0 => {
                    mode.index
                }
                _ => None,
            });
        // TG9541's `DROP` leaves the new top cell in Y, in case its caller wants it.
        let next = program.instruction(instruction.end());
        let preloads = instruction.operands[0] == Operand::Register(Register::Y)
            && next.is_some_and(|next| next.mnemonic == Mnemonic::Ret);
        let Some(index) = index.filter(|&index| index != Index::Sp && !preloads) else {
            return self.excuse(pc);
        };
        let data = self.data_stack();
        let kind = match address {
            _ if above(data.end, WIDE).contains(&address) => Kind::DataUnderflow,
            _ if below(data.start, 1).contains(&address) => Kind::DataOverflow,
            _ => return None,
        };
        let calls = self.target.calls_from(registers_after(self.target).sp)?;
        // It works out an address as any other word might, but one that is meant to be a cell's.
        let picks = self.bare_program().in_kernel(pc)
            && (self.last_scene().program().word_at(pc)).is_some_and(|word| word.name == "PICK");
        let tracked = calls
            .first()
            .and_then(|call| self.bare_program().track(call.callee, pc));
        if !picks && tracked.is_some_and(|known| !known.points_into_stack(index)) {
            return self.excuse(pc);
        }
        if !picks && !self.last_scene().indexes_stack(index, pc, &calls, &data) {
            return None;
        }
        let scene = self.scene();
        scene.data_fault(kind, scene.context_at(pc), &data)
    }

    /// For an instruction that never reads or writes a cell. Only the system's stay in place.
    fn excuse(&mut self, pc: Address) -> Option<Finding> {
        if self.bare_program().in_kernel(pc) {
            self.traps.excused.insert(pc);
        }
        None
    }

    /// Whether a write was a push below the floor of the return stack that is in use.
    pub(super) fn pushed_too_far(&mut self, address: Address) -> Option<Finding> {
        let (homes, sp) = (self.homes(), self.registers().sp);
        let top = self.target.chip().ram.end as u16;
        let rolled = address == Address::from(self.target.chip().stack_limit)
            && top - sp.min(top) <= LONGEST_PUSH + 2;
        if !rolled && !is_push(address, sp) {
            return None;
        }
        let home = if rolled {
            &homes.console
        } else {
            homes.running(self.bare_program(), sp)
        };
        if !self.return_guard(&homes, home).contains(&address) {
            return None;
        }
        let scene = self.scene();
        let context = if rolled {
            scene.context_rolled_over()
        } else {
            scene.context_now()
        };
        let (whose, size) = (escape(&home.name), home.returns.len());
        let into = match rolled {
            true => "over the chip's limit, and SP has rolled over".into(),
            false => format!("into {}", scene.neighbour(address as u16, &home.returns)),
        };
        let text = match scene.forth {
            Some(_) => format!("the return stack of {whose} ({size} bytes) has grown {into}"),
            None => format!("the stack ({size} bytes) has grown {into}"),
        };
        scene.find(Kind::ReturnOverflow, context, text)
    }
}

pub fn is_push(address: Address, sp: u16) -> bool {
    above(sp.wrapping_add(1), LONGEST_PUSH + 2).contains(&address)
}

impl Scene<'_> {
    /// Whether this register holds the data stack's pointer at `site`, or something near it.
    /// `calls` starts with that of the routine there.
    pub fn indexes_stack(
        &self,
        index: Index,
        site: Address,
        calls: &[Call],
        data: &Range<u16>,
    ) -> bool {
        let program = self.program();
        let word = program.word_at(site);
        if index == Index::X
            && word.is_some_and(|word| !word.kernel && word.kind != forth::Kind::Code)
        {
            return true;
        }
        let near = data.start.saturating_sub(WIDE)..=data.end.saturating_add(WIDE);
        let holds = |index, site, call: Option<&Call>| {
            let entries = [
                call.map(|call| call.callee),
                program.word_at(site).map(|word| word.code.start),
            ];
            let tracked = entries
                .into_iter()
                .find_map(|entry| program.track(entry?, site));
            tracked.is_none_or(|known| known.points_into_stack(index))
        };
        let Some(call) = calls.first() else {
            // The outermost loop of the interpreter, or the boot code.
            return word.is_some_and(|word| word.kind == forth::Kind::Colon);
        };
        // The caller may have lent X out. The outermost has set it up.
        let lent = calls.get(1).is_some_and(|outer| {
            let caller = program.call_before(call.return_address);
            caller.is_some_and(|caller| !holds(Index::X, caller.address, Some(outer)))
        });
        near.contains(&call.x) && holds(index, site, Some(call)) && !lent
    }

    /// X is only looked at by calls and returns, which may come after the token that moved it.
    fn blame_inlined_token(&self, context: &mut Context) -> Option<()> {
        let (program, frame) = (self.program(), context.frames.first_mut()?);
        let tokens = program.tokens(program.user_word_at(frame.site)?);
        let at = tokens.iter().position(|token| token.end() > frame.site)?;
        let is_inlined = |at: usize| matches!(tokens[at].meaning, Meaning::Inlined(_));
        let earlier = at
            .checked_sub(1)
            .filter(|&earlier| !is_inlined(at) && is_inlined(earlier))?;
        frame.site = tokens[earlier].address;
        Some(())
    }

    fn data_fault(&self, kind: Kind, context: Context, data: &Range<u16>) -> Option<Finding> {
        let program = self.program();
        let switchers = &self.survey.switchers;
        // Half-way through a switch, X and SP are those of two different tasks.
        let site = context
            .frames
            .iter()
            .map(|frame| frame.site)
            .find(|&site| !program.in_kernel(site));
        let switching = site.is_some_and(|site| switchers.iter().any(|code| code.contains(&site)));
        if switching && !self.homes.tasks.is_empty() && !in_handler(context.registers.cc) {
            return None;
        }
        if kind == Kind::DataUnderflow {
            // Some systems look past the stack on their own, as when they report an unknown word.
            let is_systems = context
                .frames
                .iter()
                .all(|frame| program.in_kernel(frame.site));
            if is_systems
                && !in_handler(context.registers.cc)
                && program.typed(&context.frames).is_none()
            {
                return None;
            }
            let text = format!(
                "{} takes more cells than the data stack holds",
                self.subject(&context)
            );
            return self.find(kind, context, text);
        }
        // `SP!` may have put the stack at `PAD` on purpose. The dictionary has traps of its own.
        let typed = self.forth.and_then(|forth| {
            self.target
                .bytes(forth.layout.tib.start, forth.layout.tib.len())
                .ok()
        });
        let typed_move = typed.is_some_and(|line| {
            line.windows(3)
                .any(|name| name.eq_ignore_ascii_case(b"SP!"))
        });
        let may_have_moved = typed_move || !switchers.is_empty() && self.homes.tasks.is_empty();
        if may_have_moved && *data == self.homes.console.data {
            return None;
        }
        let into = self.neighbour(data.start.saturating_sub(1), data);
        let (whose, cells) = (escape(&context.name), data.len() / 2);
        let text = format!("the data stack of {whose} ({cells} cells) has grown into {into}");
        self.find(kind, context, text)
    }

    /// The frames lie below the limit, though SP is back at the top.
    fn context_rolled_over(&self) -> Context {
        let mut registers = self.target.registers().unwrap_or_default();
        registers.sp = self.target.chip().stack_limit;
        self.program().context_with(&self.homes, registers)
    }

    /// What lies at an address just below the stack `own`.
    fn neighbour(&self, address: u16, own: &Range<u16>) -> String {
        let homes = &self.homes;
        let tasks = homes.all().flat_map(|home| {
            [
                ("data", &*home.name, &home.data),
                ("return", &home.name, &home.returns),
            ]
        });
        let handlers = homes
            .interrupts
            .iter()
            .map(|data| ("data", "interrupt handlers", data));
        let background = homes
            .background
            .iter()
            .map(|task| ("data", "background", &task.data));
        let mut stacks = tasks.chain(handlers).chain(background);
        if let Some((which, whose, _)) =
            stacks.find(|stack| stack.2 != own && stack.2.contains(&address))
        {
            return format!("the {which} stack of {}", escape(whose));
        }
        let (address, dictionary) = (Address::from(address), &self.survey.dictionary);
        match (dictionary.data_at(address), self.forth) {
            (Some(word), _) => format!("the data of {}", escape(&word.name)),
            (_, Some(forth)) if forth.layout.tib.contains(&address) => {
                "the input line's buffer".into()
            }
            _ if self.survey.areas[0].contains(&address) => "the dictionary".into(),
            _ if *own == homes.console.data => "PAD, just above the dictionary".into(),
            _ => format!("the RAM at ${address:04X}"),
        }
    }
}
