#![no_main]

use forthscope::fuzz::FRAMES;

libfuzzer_sys::fuzz_target!(init: FRAMES.sow(), |bytes: &[u8]| {
    (FRAMES.run)(bytes);
});
