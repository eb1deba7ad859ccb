use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::args::Common;
use super::messages::name_of;
use super::output;
use super::source::{Reading, json_name, or_stdin};
use super::status::Status;
use crate::base::json::write::line;
use crate::base::text::counted;
use crate::view::Tone;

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

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let (mut out, mut status) = (output::stdout(), Status::Fine);
    for path in or_stdin(&args.files) {
        let mut kind = None;
        let outcome = args.reading.open_quietly(path).and_then(|input| {
            input
                .provenance
                .warnings()
                .for_each(|note| crate::cli::messages::warn(format_args!("{}: {note}", name_of(path))));
            kind = Some(input.kind.name());
            crate::document::roundtrip(input, common.threads())
        });
        let byte = |byte: Option<u8>| byte.map_or("the end".into(), |byte| format!("{byte:#04x}"));
        let (own, offset, message) = match &outcome {
            Ok((size, None)) => {
                (Status::Fine, None, format!("{}, {}", kind.unwrap_or_default(), counted(*size, "byte")))
            }
            Ok((_, Some(first))) => {
                let message = format!(
                    "at offset {:#x}, {} came back as {}",
                    first.offset,
                    byte(first.original),
                    byte(first.encoded)
                );
                (Status::Failed, Some(first.offset), message)
            }
            Err(error @ crate::Error::Damaged(fault)) => {
                (Status::Failed, Some(fault.offset()), error.to_string())
            }
            Err(error) => (Status::of(error), None, error.to_string()),
        };
        if args.json {
            let size = outcome.ok().map(|(size, _)| size);
            let report = json!({"file": json_name(path), "ok": own == Status::Fine, "kind": kind, "bytes": size, "offset": offset, "message": message});
            out.write_all(&line(&report))?;
        } else {
            let screen = &mut common.screen(&mut out);
            let verdict = if own == Status::Fine {
                screen.paint(Tone::Good, "ok")
            } else {
                screen.paint(Tone::Bad, "FAILED")
            };
            screen.line(format_args!("{}: {verdict}: {message}", name_of(path)))?;
        }
        out.flush()?;
        status = status.max(own);
    }
    Ok(status)
}
