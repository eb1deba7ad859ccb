#![no_main]

// The input is a payload without its checksum, which no fuzzer would guess.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let checksum = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Redis, data);
    let payload = [data, &checksum.to_le_bytes()].concat();
    zinspect_fuzz::reads(zinspect::rdb::Reader::payload(&payload), &payload);
});
