//! The debugger's traps, as bits looked up by address.

use std::sync::Arc;

use crate::target::{Access, Address, Owner, Span, Traps};

/// A read trap that holds for excused instructions too.
const INEXCUSABLE: u8 = 0x10;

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
        for (owner, access, range) in self.spans.iter() {
            let end = self.bits.len().min(range.end as usize);
            for bits in &mut self.bits[end.min(range.start as usize)..end] {
                *bits |= 1 << *access as u8;
                if *access == Access::Read && *owner != Owner::Checks {
                    *bits |= INEXCUSABLE;
                }
            }
        }
    }

    pub fn stops_read(&self, address: Address, excused: bool) -> bool {
        let firm = self
            .bits
            .get(address as usize)
            .is_none_or(|bits| bits & INEXCUSABLE != 0);
        self.has(Access::Read, address) && (firm || !excused)
    }

    pub fn has(&self, access: Access, address: Address) -> bool {
        match self.bits.get(address as usize) {
            Some(bits) => bits & 1 << access as u8 != 0,
            None => (self.spans.iter()).any(|span| span.1 == access && span.2.contains(&address)),
        }
    }
}
