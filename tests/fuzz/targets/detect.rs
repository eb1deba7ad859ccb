#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| zinspect_fuzz::survives_json(data));
