#![no_main]

use forthscope::fuzz::UPLOADS;

libfuzzer_sys::fuzz_target!(init: UPLOADS.sow(), |bytes: &[u8]| {
    (UPLOADS.run)(bytes);
});
