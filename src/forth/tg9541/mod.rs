//! What TG9541's STM8 eForth does differently.
//!
//! Most of its system words have no header. `NVM` compiles straight into flash, by exchanging
//! `HERE` with a second pointer. The words in RAM hang from a header with an empty name, whose
//! link follows the newest word in flash.

use forthscope_arch::{Condition, Mnemonic};

use super::compiler::{Lesson, Role};
use super::headers::Names;
use super::memory::{self, changed_cells};
use super::rig::Rig;
use super::{Dialect, Flow, Forth, Layout, Meaning, Token};
use crate::target::{Address, Target};

/// After a line, and after a line that leaves a definition open.
pub const PROMPTS: [&[u8]; 2] = [b" ok", b" OK"];
/// The header with an empty name: a link and a length.
const ANCHOR: Address = 3;

pub fn recognises(names: &Names) -> bool {
    ["NVM", "RAM"]
        .iter()
        .all(|name| names.oldest(name).is_some())
        || names.oldest("POSTPONE").is_some() && names.oldest("CONTEXT").is_none()
}

/// The user's words and start-up word are recorded in flash, and `RESET` forgets them.
pub fn restore_defaults(rig: &mut Rig, names: &Names) -> Option<()> {
    const CYCLES: u64 = 8_000_000;
    let mut resetting = rig.fork().ok()?;
    resetting.trap(names.oldest("COLD")?);
    resetting.enter(names.oldest("RESET")?)?;
    resetting.run(CYCLES);
    *rig = resetting.fork().ok()?;
    Some(())
}

/// Finds the pointers that `NVM` mode uses.
pub fn complete(layout: &mut Layout, interpreting: &Rig, names: &Names) -> Option<()> {
    const ALLOTTED: u16 = 6;
    let mut rig = interpreting.fork().ok()?;
    let first_here = layout.user_ram;
    let variables = |rig: &Rig| memory::span(rig.view(), 0..first_here);
    layout.user_ram -= ANCHOR;

    let in_ram = variables(&rig);
    rig.call(names.oldest("NVM")?)?;
    let (in_flash, flash_here) = (variables(&rig), rig.cell(layout.here)?);
    let exchanged = |old, new| old == flash_here && Address::from(new) == first_here;
    layout.other_here = changed_cells(&in_ram, &in_flash, exchanged).next();

    rig.push(&[ALLOTTED])?;
    rig.call(names.oldest("ALLOT")?)?;
    let pointer = changed_cells(&in_flash, &variables(&rig), |old, new| {
        new.wrapping_sub(old) == ALLOTTED && Address::from(old) < first_here
    })
    .last()?;
    layout.variables = Some(pointer);
    layout.user_ram = interpreting.cell(pointer)?.into();
    Some(())
}

/// Where the first unconditional jump from here leads.
fn first_jump(forth: &Forth, target: &dyn Target, start: Address) -> Option<Address> {
    let tokens = std::iter::successors(forth.token_at(target, start), |token| {
        forth.token_at(target, token.end())
    });
    tokens.take(16).find_map(|token| match token.flow {
        Flow::Jump(to) => Some(to),
        _ => None,
    })
}

/// `'` jumps to the routine that reports an unknown word, which jumps to `ABORT`.
pub fn abort(forth: &Forth, target: &dyn Target) -> Option<Address> {
    let report = first_jump(forth, target, forth.names.oldest("'")?)?;
    first_jump(forth, target, report)
}

/// Names for the interpreter's headerless words, which every backtrace goes through.
pub fn interpreter_names(forth: &Forth, prompt: &dyn Target) -> Vec<(Address, &'static str)> {
    let layout = &forth.layout;
    let mut names = vec![
        (layout.interpreting.into(), "$INTERPRET"),
        (layout.compiling.into(), "$COMPILE"),
    ];
    if let Some(&abort) = forth.aborts.first() {
        names.push((abort, "ABORT"));
        names.extend(first_jump(forth, prompt, abort).map(|quit| (quit, "QUIT")));
    }
    if let [.., accept, query] = prompt.calls().unwrap_or_default()[..] {
        names.extend([(accept.callee, "ACCEPT"), (query.callee, "QUERY")]);
        let eval = forth
            .token_at(prompt, query.return_address)
            .and_then(|token| token.callee);
        names.extend(eval.map(|eval| (eval, "EVAL")));
    }
    names
}

/// `DO` lays down the address of its loop's last cell, for `LEAVE`, and moves three cells to the
/// return stack. `DOES>` lays down two calls: the first ends the defining word, and the second
/// begins the code of the words that it defines.
pub fn learn_phrases(lesson: &mut Lesson) -> Option<()> {
    for (closing, role) in [("LOOP", Role::Loop), ("+LOOP", Role::PlusLoop)] {
        let opening = lesson.compile("DO", &[])?;
        let ending = lesson.compile(closing, &[])?;
        lesson.learn(
            opening.clone(),
            &(ending.end as u16 - 2).to_be_bytes(),
            Role::Do,
        );
        lesson.learn(ending, &(opening.end as u16).to_be_bytes(), role);
    }
    lesson.call_of("LEAVE", Role::Leave);
    let does = lesson.compile("DOES>", &[])?;
    let middle = does.start + does.len() as Address / 2;
    lesson.learn(does.start..middle, &[], Role::Does);
    lesson.learn(middle..does.end, &[], Role::DoesEntry);
    Some(())
}

/// The library's `>REL` makes `IF` lay down a `JREQ`, after the call that `?branch` begins with.
pub fn recognise_short_ifs(forth: &Forth, target: &dyn Target, tokens: &mut [Token]) -> Option<()> {
    let mut phrases = forth.compiler().phrases.iter();
    let run_time = phrases
        .find(|phrase| phrase.role == Role::BranchIfZero)?
        .callee?;
    let pop_flag = forth.token_at(target, run_time)?.callee?;
    for index in 1..tokens.len() {
        let jump = memory::instruction(target, tokens[index].address)?;
        if tokens[index - 1].callee == Some(pop_flag)
            && jump.mnemonic == Mnemonic::Jr(Condition::Eq)
        {
            tokens[index - 1].meaning = Meaning::Inlined(String::new());
            tokens[index].meaning = Meaning::BranchIfZero;
        }
    }
    Some(())
}

/// An interrupt word begins by saving the context.
pub fn is_interrupt_word(names: &Names, tokens: &[Token]) -> bool {
    let first = tokens.first().and_then(|token| token.callee);
    first.is_some() && first == names.oldest("SAVEC")
}

/// Whichever timer a board uses for the background task, TIM1's vector leads to its handler too.
pub fn background_handler(forth: &Forth, target: &dyn Target) -> Option<Address> {
    const TIM1_UPDATE: u8 = 13;
    forth
        .names
        .oldest("BG")
        .filter(|_| forth.dialect == Dialect::Tg9541)?;
    memory::handler(target, TIM1_UPDATE)
}

/// Where the `LEAVE` that ends at this address goes: past the end of the loop that it is in.
pub fn after_loop(forth: &Forth, target: &dyn Target, mut address: Address) -> Option<Address> {
    const MOST_TOKENS: usize = 1_000;
    let leave = address;
    for _ in 0..MOST_TOKENS {
        let token = forth.token_within(target, address, 0)?;
        address = token.end();
        if matches!(token.meaning, Meaning::Loop | Meaning::PlusLoop)
            && token.destination()? < leave
        {
            return Some(address);
        }
    }
    None
}

#[cfg(test)]
mod tests;
