//! `zinspect roundtrip`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::args::Common;
use super::source::{Reading, or_stdin};
use super::status::Status;
use super::stdout;
use crate::base::error::Error;
use crate::base::json::exact::{Bytes, line};
use crate::base::text::counted;
use crate::document;
use crate::view::Tone;
use crate::view::path::{json_name, name_of};

/// Decode to JSON, encode that again, and compare with the original
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect roundtrip backups/*.rdb     a line for each file; exit 1 if any fails
  zinspect roundtrip --json list.bin")]
pub struct Args {
    /// The inputs [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Write a JSON object for each file
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reading: Reading,
}

#[derive(Serialize)]
struct RoundtripJson<'a> {
    file: Bytes<'a>,
    ok: bool,
    kind: Option<&'static str>,
    bytes: Option<u64>,
    offset: Option<u64>,
    message: String,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let mut out = stdout::report();
    let mut status = Status::Fine;

    for path in or_stdin(&args.files) {
        let mut kind = None;
        let outcome = args.reading.open_any(path).and_then(|aof| {
            kind = Some(aof.kind().name());
            document::roundtrip::of_aof(aof.complete()?, common.threads())
        });

        let byte = |byte: Option<u8>| byte.map_or("the end".into(), |byte| format!("{byte:#04x}"));
        let (file_status, offset, message) = match &outcome {
            Ok((size, None)) => (
                Status::Fine,
                None,
                format!("{}, {}", kind.unwrap_or_default(), counted(*size, "byte")),
            ),
            Ok((_, Some(first))) => {
                let message = format!(
                    "at offset {:#x}, {} came back as {}",
                    first.offset,
                    byte(first.original),
                    byte(first.encoded)
                );
                (Status::Failed, Some(first.offset), message)
            }
            Err(error @ Error::Damaged(fault)) => {
                (Status::Failed, Some(fault.offset()), error.message())
            }
            Err(error) => (Status::of(error), None, error.message()),
        };

        if args.json {
            let bytes = outcome.ok().map(|(size, _)| size);
            let ok = file_status == Status::Fine;
            let report = RoundtripJson { file: json_name(path), ok, kind, bytes, offset, message };
            out.write_all(&line(&report))?;
        } else {
            let screen = &mut common.screen(&mut out);
            let verdict = if file_status == Status::Fine {
                screen.paint(Tone::Good, "ok")
            } else {
                screen.paint(Tone::Bad, "FAILED")
            };
            screen.line(format_args!("{}: {verdict}: {message}", name_of(path)))?;
        }

        out.flush()?;
        status = status.max(file_status);
    }
    Ok(status)
}
