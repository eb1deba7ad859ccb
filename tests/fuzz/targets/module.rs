#![no_main]

const VALUES: [&str; 8] = [
    "TSDB-TYPE",
    "vectorset",
    "ReJSON-RL",
    "MBbloom--",
    "MBbloomCF",
    "CMSk-TYPE",
    "TopK-TYPE",
    "TDIS-TYPE",
];
const OUTSIDE: [&str; 2] = ["ft_index0", "scdtype00"];

// Two bytes pick a type and a version. The rest are its items, as a file has them.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [pick, version, items @ ..] = data else { return };
    let index = usize::from(*pick) % (VALUES.len() + OUTSIDE.len());
    let (head, name): (&[u8], _) = match VALUES.get(index) {
        Some(name) => (b"\x07\x01k", *name),
        None => (b"\xf7", OUTSIDE[index - VALUES.len()]),
    };

    let alphabet = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    let digit = |letter| alphabet.iter().position(|known| *known == letter).unwrap() as u64;
    let id = name.bytes().fold(0, |id, letter| id << 6 | digit(letter)) << 10;
    let id = (id | u64::from(*version % 32)).to_be_bytes();
    let file = [b"REDIS0012", head, &[0x81], &id, items, &[0, 0xff], &[0; 8]].concat();

    let target = zinspect::Target::named("redis-8.10").unwrap();
    _ = zinspect::check(&file[..], Some(&target));
    _ = zinspect::convert(&file[..], &target, std::io::sink(), |_| Ok(()));

    // Whatever is exported is JSON.
    let mut lines = Vec::new();
    if zinspect::export_jsonl(&file[..], &mut lines).is_ok() {
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            serde_json::from_slice::<serde_json::Value>(line).unwrap();
        }
    }
});
