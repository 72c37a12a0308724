#![no_main]

libfuzzer_sys::fuzz_target!(|data| gatelayer_fuzz::return_to(data));
