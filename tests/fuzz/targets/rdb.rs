#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let file = zinspect_fuzz::file_of(data);
    zinspect_fuzz::reads(zinspect::rdb::Reader::new(&file[..]), &file);
});
