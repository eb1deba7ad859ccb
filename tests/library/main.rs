//! Prints the keys of a file as `zinspect export` does, and takes a ziplist through its document.

use zinspect::blob::Ziplist;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let file = std::fs::File::open(std::env::args_os().nth(1).ok_or("name an RDB file")?)?;
    for key in zinspect::rdb::Reader::new(file).keys() {
        println!("{}", serde_json::to_string(&key?)?);
    }

    let list: Ziplist = serde_json::from_str(r#"{"kind": "ziplist", "entries": [2, 5]}"#)?;
    let mut bytes = Vec::new();
    zinspect::encode_json(serde_json::to_string(&list)?.as_bytes(), &mut bytes)?;
    assert_eq!(bytes, b"\x0f\0\0\0\x0c\0\0\0\x02\0\x00\xf3\x02\xf6\xff");
    Ok(())
}
