#![no_main]

use forthscope::fuzz::IMAGES;

libfuzzer_sys::fuzz_target!(init: IMAGES.sow(), |bytes: &[u8]| {
    (IMAGES.run)(bytes);
});
