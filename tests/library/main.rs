//! Uses the library as another program would. `run` compares each result with that of `zinspect`.

use std::fs::File;

use zinspect::blob::Ziplist;

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn export(file: File) -> Outcome {
    for key in zinspect::rdb::Reader::new(file).keys() {
        println!("{}", serde_json::to_string(&key?)?);
    }
    Ok(())
}

fn copy(file: File, out: impl std::io::Write) -> Outcome {
    let mut writer = zinspect::rdb::Writer::new(out, 11)?;
    for key in zinspect::rdb::Reader::new(file).keys() {
        writer.key(&key?)?;
    }
    writer.finish()?;
    Ok(())
}

fn log(path: &str) -> Outcome {
    for command in zinspect::aof::Reader::open(path)?.commands() {
        println!("{}", serde_json::to_string(&command?)?);
    }
    Ok(())
}

fn ziplist() -> Outcome {
    let list: Ziplist = serde_json::from_str(r#"{"kind": "ziplist", "entries": [2, 5]}"#)?;
    let mut bytes = Vec::new();
    zinspect::encode_json(serde_json::to_string(&list)?.as_bytes(), &mut bytes)?;
    assert_eq!(bytes, b"\x0f\0\0\0\x0c\0\0\0\x02\0\x00\xf3\x02\xf6\xff");
    Ok(())
}

fn main() -> Outcome {
    let words = Vec::from_iter(std::env::args().skip(1));
    match Vec::from_iter(words.iter().map(String::as_str))[..] {
        ["export", path] => export(File::open(path)?),
        ["copy", path] => copy(File::open(path)?, std::io::stdout().lock()),
        ["log", path] => log(path),
        ["ziplist"] => ziplist(),
        _ => Err("usage: export FILE, copy FILE, log AOF or ziplist".into()),
    }
}
