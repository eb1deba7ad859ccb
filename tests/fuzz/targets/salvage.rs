#![no_main]

// Whatever is written is valid.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut saved = Vec::new();
    if zinspect::salvage(&zinspect_fuzz::file_of(data), &mut saved).is_ok() {
        let verdict = zinspect::check(&saved[..], None).unwrap();
        assert!(verdict.is_ok(), "{:?}", verdict.findings);
    }
});
