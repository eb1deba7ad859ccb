//! What the fuzz targets assert: no panic, and whatever parses comes back byte for byte.

use zinspect::Error;

/// A target for one typed tree. `$bytes` takes what its `encode` returns to a `Vec`.
#[macro_export]
macro_rules! blob_target {
    ($blob:ident, $bytes:expr) => {
        libfuzzer_sys::fuzz_target!(|data: &[u8]| {
            if let Ok(blob) = zinspect::blob::$blob::parse(data) {
                assert_eq!($bytes(blob.encode()), data);
                $crate::survives_json(data);
            }
        });
    };
}

/// Input may be refused, but a document of ours may not.
pub fn survives_json(data: &[u8]) {
    match zinspect::roundtrip(data) {
        Ok(difference) => assert_eq!(difference, None),
        Err(error) => assert!(!matches!(error, Error::Document(_)), "{error}"),
    }
}

pub fn reads(mut reader: zinspect::rdb::Reader, data: &[u8]) {
    while let Ok(Some(_)) = reader.next_key() {
        _ = reader.elements(|_| {});
    }
    _ = zinspect::export_jsonl(data, std::io::sink());
    survives_json(data);
}

/// The first byte picks a header, and a checksum of zero lets every change through.
pub fn file_of(data: &[u8]) -> Vec<u8> {
    let headers = ["REDIS0015", "REDIS0017", "VALKEY081", "REDIS0009", "REDIS0004"];
    let (first, records) = data.split_first().unwrap_or((&0, &[]));
    let header = headers[usize::from(*first) % headers.len()].as_bytes();
    [header, records, &[0xff], &[0; 8]].concat()
}
