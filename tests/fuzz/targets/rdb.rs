#![no_main]

// The first byte picks a header, and a checksum of zero lets every change through.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let headers = ["REDIS0015", "REDIS0017", "VALKEY081", "REDIS0009", "REDIS0004"];
    let Some((first, records)) = data.split_first() else { return };
    let header = headers[usize::from(*first) % headers.len()].as_bytes();
    let file = [header, records, &[0xff], &[0; 8]].concat();
    zinspect_fuzz::reads(zinspect::rdb::Reader::new(&file[..]), &file);
});
