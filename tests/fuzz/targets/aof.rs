#![no_main]

// A valid first command makes the input an AOF, whatever follows.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let file = [b"*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n", data].concat();
    _ = zinspect::check(&file[..], None);
    zinspect_fuzz::survives_json(&file);
});
