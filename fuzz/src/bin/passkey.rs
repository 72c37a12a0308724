#![no_main]

libfuzzer_sys::fuzz_target!(|data| gatelayer_fuzz::passkey(data));
