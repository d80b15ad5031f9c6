//! Control structures, recovered by replaying the compiler's control stack over a word's branches.

use crate::forth::{Meaning, Token};
use crate::target::Address;

/// The control words at one token.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Controls {
    /// Those that lay down no code, such as `THEN` and `BEGIN`.
    pub before: Vec<&'static str>,
    /// The one that laid the token down.
    pub word: Option<&'static str>,
}

/// What a token does to the return stack, as far as finding a loop's `FOR` needs it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    Pushes,
    Pops,
    Untouched,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Open {
    /// A forward branch to the token with this index.
    Forward { to: usize, by_while: bool },
    /// The top of the loop that the token with this index closes.
    Loop { end: usize },
}

struct Replay<'a> {
    tokens: &'a [Token],
    /// For each branch, the index of the token that it goes to.
    targets: Vec<Option<usize>>,
    /// For each `NEXT`, the index of its `FOR`.
    openers: Vec<Option<usize>>,
    stack: Vec<Open>,
    controls: Vec<Controls>,
}

/// One entry for each token; `None` if no source could have made these branches.
pub fn recover(tokens: &[Token], counters: &[Counter]) -> Option<Vec<Controls>> {
    let index_of = |to: Address| tokens.binary_search_by_key(&to, |token| token.address).ok();
    let mut targets = Vec::with_capacity(tokens.len());
    for token in tokens {
        targets.push(match token.destination().filter(|_| is_control(token)) {
            Some(to) => Some(index_of(to)?),
            None => None,
        });
    }
    let opener = |end: usize| find_for(tokens, counters, &targets, end);
    let mut replay = Replay {
        tokens,
        openers: (0..tokens.len()).map(opener).collect(),
        targets,
        stack: Vec::new(),
        controls: vec![Controls::default(); tokens.len()],
    };
    for index in 0..tokens.len() {
        replay.arrive(index)?;
        replay.controls[index].word = replay.lay(index)?;
    }
    replay.stack.is_empty().then_some(replay.controls)
}

fn is_control(token: &Token) -> bool {
    use Meaning::*;
    matches!(
        token.meaning,
        BranchIfZero | Branch | Next | Loop | PlusLoop
    )
}

/// `FOR` lays down `>R`, just before the loop's top unless `AFT` has moved that.
fn find_for(
    tokens: &[Token],
    counters: &[Counter],
    targets: &[Option<usize>],
    end: usize,
) -> Option<usize> {
    let top = targets[end].filter(|&top| tokens[end].meaning == Meaning::Next && top <= end)?;
    let previous = top.checked_sub(1)?;
    if counters[previous] == Counter::Pushes {
        return Some(previous);
    }
    targets[previous].filter(|&to| tokens[previous].meaning == Meaning::Branch && to > previous)?;
    let mut popped = 0;
    for index in (0..previous).rev() {
        match counters[index] {
            Counter::Pushes if popped == 0 => return Some(index),
            Counter::Pushes => popped -= 1,
            Counter::Pops => popped += 1,
            Counter::Untouched => popped += usize::from(tokens[index].meaning == Meaning::Next),
        }
    }
    None
}

impl Replay<'_> {
    /// Resolves the branches to this token, and opens the loops that begin at it.
    fn arrive(&mut self, index: usize) -> Option<()> {
        let lands = |open: &Open| matches!(*open, Open::Forward { to, .. } if to == index);
        while let Some(position) = self.stack.iter().rposition(lands) {
            self.take(position, index)?;
            self.controls[index].before.push("THEN");
        }
        for end in (index..self.tokens.len()).rev() {
            if self.targets[end] == Some(index) && !self.stack.contains(&Open::Loop { end }) {
                self.stack.push(Open::Loop { end });
                self.controls[index].before.push("BEGIN");
            }
        }
        Some(())
    }

    /// Removes an entry, which the source must first bring to the top.
    fn take(&mut self, position: usize, index: usize) -> Option<()> {
        match self.stack.len() - 1 - position {
            0 => {}
            1 => self.controls[index].before.push("[ SWAP ]"),
            2 => self.controls[index].before.push("[ ROT ]"),
            _ => return None,
        }
        self.stack.remove(position);
        Some(())
    }

    fn lay(&mut self, index: usize) -> Option<Option<&'static str>> {
        let Some(to) = self.targets[index] else {
            return self.open_counted_loop(index);
        };
        let word = if to > index {
            self.forward(index, to)
        } else {
            self.backward(index)
        };
        word.map(Some)
    }

    fn open_counted_loop(&mut self, index: usize) -> Option<Option<&'static str>> {
        let mut later = (index..self.tokens.len()).rev();
        let (end, word) = if self.tokens[index].meaning == Meaning::Do {
            let closes = |&end: &usize| {
                matches!(self.tokens[end].meaning, Meaning::Loop | Meaning::PlusLoop)
                    && self.targets[end] == Some(index + 1)
            };
            (later.find(closes)?, "DO")
        } else {
            match later.find(|&end| self.openers[end] == Some(index)) {
                Some(end) => (end, "FOR"),
                None => return Some(None),
            }
        };
        self.stack.push(Open::Loop { end });
        Some(Some(word))
    }

    fn forward(&mut self, index: usize, to: usize) -> Option<&'static str> {
        let plain = Open::Forward {
            to,
            by_while: false,
        };
        let top = self.stack.len().saturating_sub(1);
        match (&self.tokens[index].meaning, self.stack.last().copied()) {
            (Meaning::BranchIfZero, Some(Open::Loop { end })) if end < to => {
                self.stack.insert(top, Open::Forward { to, by_while: true });
                return Some("WHILE");
            }
            (Meaning::Branch, Some(Open::Forward { to: skipped, .. })) if skipped == index + 1 => {
                self.stack[top] = plain;
                return Some("ELSE");
            }
            _ => {}
        }
        let word = match (&self.tokens[index].meaning, self.stack.last()) {
            (Meaning::BranchIfZero, _) => "IF",
            (Meaning::Branch, Some(&Open::Loop { end }))
                if self.targets[end] == Some(index + 1) =>
            {
                "AFT"
            }
            // A loop whose top `AFT` has yet to move cannot be told from one with `AHEAD` in it.
            (Meaning::Branch, _) if !self.skips_to_moved_top(index) => "AHEAD",
            _ => return None,
        };
        self.stack.push(plain);
        Some(word)
    }

    fn skips_to_moved_top(&self, index: usize) -> bool {
        let moved = |open: &Open| matches!(*open, Open::Loop { end } if self.targets[end] == Some(index + 1));
        self.stack.iter().any(moved)
    }

    fn backward(&mut self, index: usize) -> Option<&'static str> {
        let position = self
            .stack
            .iter()
            .position(|&open| open == Open::Loop { end: index })?;
        self.take(position, index)?;
        let leaves_here = Open::Forward {
            to: index + 1,
            by_while: true,
        };
        Some(match self.tokens[index].meaning {
            Meaning::Branch if self.stack.pop_if(|open| *open == leaves_here).is_some() => "REPEAT",
            Meaning::Branch => "AGAIN",
            Meaning::BranchIfZero => "UNTIL",
            Meaning::Next => "NEXT",
            Meaning::Loop => "LOOP",
            _ => "+LOOP",
        })
    }
}
