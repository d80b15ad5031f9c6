//! Running a line on a scratch copy.

use super::rig::{End, Rig};
use super::{Forth, NotForth, Reply};
use crate::target::{Cycle, Target, TargetError};

/// Ten seconds at full speed.
const MOST_CYCLES: Cycle = 160_000_000;

/// The outcome of a line on a scratch copy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Evaluation {
    /// A line that did not come back to the prompt is an error, whose output says why.
    pub reply: Reply,
    /// Bottom first.
    pub stack: Vec<u16>,
}

impl Forth {
    /// Runs a line on a scratch copy, with the data stack as it is where the target stopped.
    pub fn eval(&self, target: &dyn Target, line: &str) -> Result<Evaluation, NotForth> {
        self.check(target)?;
        let refused = |text: String| NotForth::Target(TargetError::Refused(text));
        let most = self.layout.line_length;
        if line.len() >= most {
            return Err(refused(format!(
                "the line has {} characters: the most is {}",
                line.len(),
                most - 1
            )));
        }
        let mut rig = Rig::new(target, self.prompt.registers.pc)?;
        self.evaluate(&mut rig, line).ok_or_else(|| {
            refused("a copy of the target cannot be brought to its prompt from here".into())
        })
    }

    pub(super) fn evaluate(&self, rig: &mut Rig, line: &str) -> Option<Evaluation> {
        let layout = &self.layout;
        let x = self.x_under_prompt(rig.view()).unwrap_or(rig.registers().x);
        let depth = self.data_stack(rig.view(), x).len() as u16;
        self.prompt
            .resume(rig, if depth == 0 { layout.data_base } else { x })?;
        rig.store(layout.state, layout.interpreting)?;
        // What the original was still sending is not this line's.
        rig.settle(layout.tib.start)?;
        let blanked: Vec<u8> = line.bytes().map(|key| key.max(b' ')).collect();
        self.prompt.enter_line(rig, &blanked, layout.line_end)?;
        rig.target.take_output();

        self.aborts.iter().for_each(|&abort| rig.trap(abort));
        let (start, mut aborted) = (rig.target.cycle(), false);
        let end = loop {
            match rig.run(MOST_CYCLES.saturating_sub(rig.target.cycle() - start)) {
                End::At(address) if address != rig.key => aborted = true,
                end => break end,
            }
        };
        let x = self.x_under_prompt(rig.view());
        let trouble = match end {
            End::At(_) if x.is_some() => None,
            End::At(_) => Some("it waits for a key"),
            End::Reset => Some("it reset the chip"),
            End::Halted => Some("it halted the CPU"),
            End::TimedOut => Some("it was still running after 160 million cycles"),
        };
        let stack = self.data_stack(rig.view(), x.unwrap_or(rig.registers().x));
        if end == End::At(rig.key) {
            rig.settle(layout.tib.start);
        }
        let mut reply = self.reply(b"", &rig.target.take_output(), aborted);
        if let Some(trouble) = trouble {
            reply.output += &format!(" [the line did not finish: {trouble}]");
            reply.error = true;
        }
        Some(Evaluation { reply, stack })
    }
}
