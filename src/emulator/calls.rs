//! The shadow stack: what each call pushed, kept by stack address.
//!
//! Nothing is ever unwound. A record counts while it lies above SP and the stack still holds its
//! return address, so task switches, dropped frames and forged returns need no special case.

use std::collections::BTreeMap;

use crate::target::{Address, Call, CallKind};

/// How far a word may move its return address forward in place, past an inline operand.
const LONGEST_OPERAND: u16 = 257;

#[derive(Clone, Default)]
pub struct Calls(BTreeMap<u16, (Call, bool)>);

impl Calls {
    pub fn record(&mut self, call: Call) {
        self.0.insert(call.sp, (call, true));
    }

    /// Ends the call at `sp`, and tells whether it was to return to `to`.
    pub fn finish(&mut self, sp: u16, to: Address) -> bool {
        self.0.get_mut(&sp).is_some_and(|(call, live)| {
            *live = false;
            call.return_address == to
        })
    }

    /// A return address that is popped and pushed back is still that call's.
    pub fn restack(&mut self, sp: u16, word: Option<u16>) {
        if let Some((call, live)) = self.0.get_mut(&sp) {
            *live = word == Some(call.return_address as u16);
        }
    }

    pub fn above(&self, sp: u16, byte: impl Fn(Address) -> u8) -> Vec<Call> {
        let (mut calls, mut free) = (Vec::new(), 0);
        for (_, &(call, live)) in self.0.range(sp..) {
            let end = u32::from(call.sp)
                + match call.kind {
                    CallKind::Near => 2,
                    CallKind::Far => 3,
                    CallKind::Trap | CallKind::Interrupt { .. } => 9,
                };
            let moved = u16::from_be_bytes([byte(end - 1), byte(end)])
                .wrapping_sub(call.return_address as u16);
            if live && u32::from(call.sp) >= free && moved <= LONGEST_OPERAND {
                calls.push(call);
                free = end;
            }
        }
        calls
    }
}
