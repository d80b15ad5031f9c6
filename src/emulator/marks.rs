//! The debugger's traps, as bits looked up by address.

use std::sync::Arc;

use crate::target::{Access, Address, Span, Traps};

#[derive(Default)]
pub struct Marks {
    spans: Arc<Vec<Span>>,
    bits: Vec<u8>,
}

impl Marks {
    pub fn adopt(&mut self, traps: &Traps) {
        if Arc::ptr_eq(&self.spans, traps.shared_spans()) {
            return;
        }
        self.spans = Arc::clone(traps.shared_spans());
        self.bits.clear();
        self.bits.resize(0x30000, 0);
        for (_, access, range) in self.spans.iter() {
            let end = self.bits.len().min(range.end as usize);
            for bits in &mut self.bits[end.min(range.start as usize)..end] {
                *bits |= 1 << *access as u8;
            }
        }
    }

    pub fn has(&self, access: Access, address: Address) -> bool {
        match self.bits.get(address as usize) {
            Some(bits) => bits & 1 << access as u8 != 0,
            None => (self.spans.iter()).any(|span| span.1 == access && span.2.contains(&address)),
        }
    }
}
