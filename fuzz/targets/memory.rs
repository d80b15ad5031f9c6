#![no_main]

use forthscope::fuzz::MEMORY;

libfuzzer_sys::fuzz_target!(init: MEMORY.sow(), |bytes: &[u8]| {
    (MEMORY.run)(bytes);
});
