#![no_main]

use forthscope::fuzz::RECORDINGS;

libfuzzer_sys::fuzz_target!(init: RECORDINGS.sow(), |bytes: &[u8]| {
    (RECORDINGS.run)(bytes);
});
