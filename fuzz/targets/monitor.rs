#![no_main]

use forthscope::fuzz::MONITOR;

libfuzzer_sys::fuzz_target!(init: MONITOR.sow(), |bytes: &[u8]| {
    (MONITOR.run)(bytes);
});
