//! Booting a scratch copy, and learning its layout from what its words do.

use std::sync::{Mutex, OnceLock};

use super::headers::{Named, Names};
use super::memory::{self, changed_cells};
use super::rig::{End, Prompt, Rig};
use super::{Dialect, Forth, KeyWait, Layout, NotForth, tg9541};
use crate::target::{Address, Cycle, Input, Registers, Target};

pub const BOOT_CYCLES: Cycle = 16_000_000;
/// No Forth of this family lacks these.
const ESSENTIAL: [&str; 7] = ["KEY", "HERE", "BASE", ":", "[", "]", "OVERT"];
/// Stops at each `KEY`, with `>IN` at values that nothing else is likely to have. The rest is
/// there for the words that parse.
const LINE: &[u8] = b"         KEY   KEY q";
const LINE_STOPS: (u16, u16) = (13, 19);

fn unusable(what: &str) -> NotForth {
    NotForth::Unusable(what.to_owned())
}

impl Forth {
    /// Learns from scratch copies, whatever state the target is in.
    pub fn probe(target: &dyn Target) -> Result<Self, NotForth> {
        let mut names = Names::scan(target);
        let missing: Vec<_> = ESSENTIAL
            .iter()
            .filter(|name| names.oldest(name).is_none())
            .collect();
        if missing.len() > ESSENTIAL.len() / 2 {
            return Err(NotForth::NoDictionary);
        }
        if let Some(name) = missing.first() {
            return Err(unusable(&format!(
                "it is broken or unknown: it has no word {name}"
            )));
        }
        let dialect = if tg9541::recognises(&names) {
            Dialect::Tg9541
        } else {
            Dialect::Eforth
        };

        let mut rig = Rig::new(target, names.oldest("KEY").unwrap_or_default())?;
        let rig = boot(&mut rig, &names, dialect)
            .ok_or_else(|| unusable("it does not reach its prompt: is this the right --chip?"))?;
        let (layout, prompt) = learn_layout(&rig, &names, dialect)
            .ok_or_else(|| unusable("it is broken: it does not interpret a line as eForth does"))?;
        let own = rig.key..names.header_after(rig.key).unwrap_or(layout.kernel.end);
        let key_wait = KeyWait::learn(&rig, &layout, own)
            .ok_or_else(|| unusable("its KEY does not wait for a key"))?;

        names
            .0
            .retain(|named| layout.kernel.contains(&named.name_address()));
        let mut forth = Self {
            dialect,
            layout,
            key_wait,
            aborts: Vec::from_iter(names.oldest("ABORT")),
            names,
            prompt,
            pristine: Mutex::new(rig),
            compiler: OnceLock::new(),
            numbers: OnceLock::new(),
            flash_flag: OnceLock::new(),
            flash_quirks: OnceLock::new(),
            kernel: OnceLock::new(),
            behaviours: Mutex::default(),
        };
        if dialect == Dialect::Tg9541 {
            forth.aborts = Vec::from_iter(tg9541::abort(&forth, forth.rig()?.view()));
        }
        tracing::debug!(
            "{}: {:x?}, {:x?}, aborts {:x?}",
            dialect.name(),
            forth.layout,
            forth.key_wait,
            forth.aborts
        );
        Ok(forth)
    }
}

/// Starts the system as it was first flashed, without its user's words or start-up word.
fn boot(rig: &mut Rig, names: &Names, dialect: Dialect) -> Option<Rig> {
    let chip = rig.target.chip();
    let reset = |rig: &mut Rig| {
        rig.target.apply(&Input::Reset).ok()?;
        let registers = rig.registers();
        rig.set_registers(Registers {
            x: registers.sp / 2,
            ..registers
        })
    };
    for range in [&chip.eeprom, &chip.options] {
        let blank: Vec<u8> = range.clone().map(|address| chip.blank(address)).collect();
        rig.write(range.start, &blank)?;
    }
    mend_links(rig, names)?;
    reset(rig)?;

    if dialect == Dialect::Tg9541 {
        tg9541::restore_defaults(rig, names);
    }
    reset(rig)?;
    let start_up = names.oldest("'BOOT").and_then(|word| {
        let cell = rig.ask(word)?;
        Some(Address::from(rig.cell(cell.into())?))
    });
    let start_up = start_up.filter(|word| chip.flash.contains(word));
    rig.target.apply(&Input::Reset).ok()?;
    if let Some(word) = start_up {
        rig.trap(word);
    }
    let mut end = rig.run(BOOT_CYCLES);
    if Some(end) == start_up.map(End::At) {
        rig.leave()?;
        *rig = rig.fork().ok()?;
        end = rig.run(BOOT_CYCLES);
    }
    if end == End::At(rig.key) && rig.target.console_receiving() {
        // Keys on their way to the original must not be typed here: let them arrive, and drop them.
        rig.wait_while(chip.ram.start, |target| target.console_receiving())?;
        if !rig.target.console_receiving() {
            return boot(rig, names, dialect);
        }
    }
    (end == End::At(rig.key)).then(|| rig.fork().ok())?
}

/// Joins the pieces of a chain, so that the copy finds the words behind a break.
fn mend_links(rig: &mut Rig, names: &Names) -> Option<()> {
    for pair in names.0.windows(2) {
        let (older, header) = (pair[0].name_address(), pair[1].header);
        if names.at(header.link.into()).is_none() {
            rig.store(header.address, older as u16)?;
        }
    }
    Some(())
}

fn learn_layout(booted: &Rig, names: &Names, dialect: Dialect) -> Option<(Layout, Prompt)> {
    let word = |name| names.oldest(name);
    let chip = booted.target.chip();
    let registers = booted.registers();
    let calls = booted.target.calls().unwrap_or_default();
    let return_base = calls
        .last()
        .map_or(chip.ram.end as u16 - 1, |call| call.sp.wrapping_add(2));
    let (tib, cursor, echoes) = find_input_buffer(booted)?;
    let mut prompt = Prompt {
        registers,
        return_stack: memory::span(
            booted.view(),
            Address::from(registers.sp) + 1..Address::from(return_base) + 1,
        ),
        cells: Vec::new(),
        cursor,
    };

    let (mut rig, line_end) = [b'\r', b'\n'].into_iter().find_map(|line_end| {
        let mut rig = booted.fork().ok()?;
        prompt.enter_line(&mut rig, LINE, line_end)?;
        rig.run_to_key()?;
        let caller = |rig: &Rig| rig.cell(Address::from(rig.registers().sp) + 1);
        (caller(&rig) != caller(booted)).then_some((rig, line_end))
    })?;
    let data_base = rig.registers().x;
    prompt.cells = memory::stack(booted.view(), registers.x, data_base);
    let base = rig.ask(word("BASE")?)?.into();
    let first_here = rig.ask(word("HERE")?)?;

    // The system's variables lie below the first free byte.
    let variables = |rig: &Rig| memory::span(rig.view(), 0..first_here.into());
    let first_stop = variables(&rig);
    rig.answer(0)?;
    rig.run_to_key()?;
    let second_stop = variables(&rig);
    let to_in = changed_cells(&first_stop, &second_stop, |old, new| {
        (old, new) == LINE_STOPS
    })
    .next()?;

    let mut compiling = rig.fork().ok()?;
    compiling.call(word("]")?)?;
    let opened = variables(&compiling);
    compiling.call(word("[")?)?;
    let closed = variables(&compiling);
    let state = changed_cells(&second_stop, &opened, |_, _| true)
        .filter(|&cell| memory::cell_at(&closed, cell as usize) == rig.cell(cell))
        .max_by_key(|&cell| {
            (
                rig.cell(cell)
                    .is_some_and(|old| chip.flash.contains(&old.into())),
                std::cmp::Reverse(cell),
            )
        })?;

    let mut defining = rig.fork().ok()?;
    defining.call(word(":")?)?;
    let name = first_here.wrapping_add(2);
    let defined = Named::read(defining.view(), name.into())
        .filter(|named| named.name.eq_ignore_ascii_case(b"q"))?;
    let hidden = variables(&defining);
    defining.call(word("OVERT")?)?;
    let context = changed_cells(&hidden, &variables(&defining), |old, new| {
        (old, new) == (defined.header.link, name)
    })
    .next()?;
    let last = changed_cells(&second_stop, &hidden, |old, new| {
        (old, new) == (defined.header.link, name)
    })
    .next();
    let here = changed_cells(&second_stop, &hidden, |old, new| {
        old == first_here && Address::from(new) >= defined.entry()
    })
    .next()?;

    let line_length = line_length(&prompt, tib);
    let tib = tib..tib + line_length as Address;
    let below_return_stack = [tib.end as u16, data_base]
        .into_iter()
        .filter(|&end| end < registers.sp);
    let mut layout = Layout {
        data_base,
        return_base,
        return_limit: below_return_stack.max().unwrap_or(0).max(chip.stack_limit),
        context,
        last,
        here,
        other_here: None,
        variables: None,
        to_in,
        tib,
        line_length,
        line_end,
        echoes,
        base,
        state,
        interpreting: rig.cell(state)?,
        compiling: memory::cell_at(&opened, state as usize)?,
        user_ram: first_here.into(),
        kernel: chip.flash.clone(),
    };
    match dialect {
        Dialect::Eforth => {
            layout.other_here = word("CP")
                .and_then(|word| rig.ask(word))
                .map(Address::from)
                .filter(|&cell| cell != here)
                .or_else(|| unnamed_flash_pointer(booted, &layout))
        }
        Dialect::Tg9541 => tg9541::complete(&mut layout, &rig, names).unwrap_or_default(),
    }
    let flash_here = layout
        .other_here
        .and_then(|cell| booted.cell(cell))
        .map(Address::from);
    layout.kernel.end = flash_here
        .filter(|&end| end > booted.key)
        .unwrap_or(chip.flash.end.min(memory::NEAR_END));
    Some((layout, prompt))
}

/// Early builds have no word for it: a system variable that points to a row above the last word.
fn unnamed_flash_pointer(booted: &Rig, layout: &Layout) -> Option<Address> {
    const ROW: u16 = 128;
    let newest = booted.cell(layout.context)?;
    let is_pointer =
        |value: u16| value > newest && value.is_multiple_of(ROW) && value - newest < 0x800;
    (layout.base..layout.user_ram)
        .step_by(2)
        .find(|&cell| booted.cell(cell).is_some_and(is_pointer))
}

/// Hands over some keys to see where they land, which cell of the data stack follows them, and
/// whether they are echoed.
fn find_input_buffer(booted: &Rig) -> Option<(Address, Option<u16>, bool)> {
    const KEYS: [u8; 4] = *b"~|^`";
    let mut rig = booted.fork().ok()?;
    let x = Address::from(rig.registers().x);
    let mut ram = rig.target.chip().ram.clone();
    for key in KEYS {
        rig.answer(key)?;
        rig.run_to_key()?;
    }
    let echoes = rig.target.take_output().contains(&KEYS[0]);
    let typed = |address| memory::window(rig.view(), address, &mut [0; KEYS.len()]) == KEYS;
    let by_cursor = (0..8).step_by(2).find_map(|depth: u16| {
        let cursor = x + Address::from(depth);
        let start = booted.cell(cursor)?;
        let follows = rig.cell(cursor)? == start.wrapping_add(KEYS.len() as u16);
        (typed(start.into()) && follows).then_some((start.into(), Some(depth), echoes))
    });
    by_cursor.or_else(|| Some((ram.find(|&address| typed(address))?, None, echoes)))
}

/// From the end of the buffer, which `ACCEPT` keeps beside its cursor.
fn line_length(prompt: &Prompt, tib: Address) -> usize {
    const USUAL: usize = 80;
    let lengths = prompt
        .cells
        .iter()
        .map(|&end| Address::from(end).wrapping_sub(tib) as usize);
    lengths
        .into_iter()
        .find(|length| (32..=256).contains(length))
        .unwrap_or(USUAL)
}
