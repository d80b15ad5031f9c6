//! The disassembler. Its syntax is that of SDCC's assembler.

use std::fmt;

use crate::form::{Mode, Slot};
use crate::instruction::{Flow, Instruction, Operand};

impl Instruction {
    /// The instruction as text, with the name that `name` has for an address in its place.
    pub fn text(&self, name: impl Fn(u32) -> Option<String>) -> String {
        let operands: Vec<String> = (self.operands.iter().zip(self.form.slots))
            .filter_map(|(&operand, slot)| self.operand_text(operand, slot, &name))
            .collect();
        let text = format!("{:5} {}", self.mnemonic, operands.join(","));
        text.trim_end().to_owned()
    }

    fn operand_text(
        &self,
        operand: Operand,
        slot: Slot,
        name: &impl Fn(u32) -> Option<String>,
    ) -> Option<String> {
        let named = |address, size| name(address).unwrap_or_else(|| hex(address, size));
        Some(match (operand, self.flow()) {
            (Operand::None, _) => return None,
            (Operand::Register(register), _) => format!("{register:?}").to_lowercase(),
            (Operand::Immediate(value), _) => format!("#{}", hex(value.into(), slot.size())),
            (Operand::Bit(bit), _) => format!("#{bit}"),
            (Operand::Target(target), _) => named(target, 2),
            (Operand::Memory(..), Flow::Jump(Some(target)) | Flow::Call(Some(target))) => {
                named(target, slot.size())
            }
            (
                Operand::Memory(
                    number,
                    Mode {
                        size,
                        pointer,
                        index,
                    },
                ),
                _,
            ) => {
                let base = match (pointer, index, size) {
                    (1.., ..) => format!("[{}]", named(number, size)),
                    (_, Some(_), 0 | 1) => hex(number, size),
                    _ => named(number, size),
                };
                match index.map(|index| format!("{index:?}").to_lowercase()) {
                    None => base,
                    Some(index) if size == 0 => format!("({index})"),
                    Some(index) => format!("({base},{index})"),
                }
            }
        })
    }
}

fn hex(number: u32, size: u8) -> String {
    format!("0x{number:0digits$x}", digits = 2 * usize::from(size))
}

impl fmt::Display for Instruction {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(&self.text(|_| None))
    }
}
