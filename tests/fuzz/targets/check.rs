#![no_main]

// Damage is a finding, so only a failure to read may be an error.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    zinspect::check(data, None).unwrap();
    zinspect::check(&zinspect_fuzz::file_of(data)[..], None).unwrap();
});
