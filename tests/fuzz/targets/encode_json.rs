#![no_main]

libfuzzer_sys::fuzz_target!(|document: &[u8]| {
    let mut bytes = Vec::new();
    if zinspect::encode_json(document, &mut bytes).is_ok() {
        zinspect_fuzz::survives_json(&bytes);
    }
});
