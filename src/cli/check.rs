use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::json;

use super::args::{self, Changes, Common};
use super::messages::name_of;
use super::output;
use super::source::{Reading, json_name, or_stdin};
use super::status::Status;
use crate::base::finding::{Finding, Severity};
use crate::base::json::write::{bytes_value, integer_value, line};
use crate::base::text::{counted, shell_word};
use crate::input::Kind;
use crate::keys::verdict::{self, Options, Report};
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::view::{Screen, Tone, hex};

/// Validate every byte, and say where the damage is or why a server would refuse the file
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect check dump.rdb                       each fault with its key, entry, field and bytes
  zinspect check dump.rdb --for valkey-8.1      would that server load it as it is
  zinspect check --json backups/*.rdb | jq -c 'select(.ok | not)'")]
pub struct Args {
    /// The inputs [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Also say whether this server would load it, such as redis-6.2 or valkey-8.1
    #[arg(long = "for", value_name = "SERVER", value_parser = args::server)]
    server: Option<&'static Server>,

    #[command(flatten)]
    changes: Changes,

    /// Write a JSON object for each file
    #[arg(long)]
    json: bool,

    /// List at most this many findings for each file, errors first [default: 50, or 1000 with --json]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,

    /// List every finding
    #[arg(long, conflicts_with = "limit")]
    all: bool,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let settings = args.changes.settings()?;
    let target = args.server.map(|server| Target { server, settings });
    let limit = args.limit.unwrap_or(if args.all {
        usize::MAX
    } else if args.json {
        1000
    } else {
        50
    });
    let options = Options { target: target.as_ref(), limit, threads: common.threads() };
    let (mut out, mut status) = (output::stdout(), Status::Fine);
    for path in or_stdin(&args.files) {
        let (mut kind, mut forms) = (None, Vec::new());
        let checked = match args.reading.open_quietly(path) {
            Ok(input) => {
                (kind, forms) = (Some(input.kind), input.provenance.forms.clone());
                // The version has a finding of its own.
                let notes = input.provenance.notes.iter();
                notes.for_each(|note| crate::cli::messages::warn(format_args!("{}: {note}", name_of(path))));
                verdict::check(input, &options)
            }
            Err(error) => {
                let mut report = Report::new(limit);
                report.add_error(error).map(|()| report)
            }
        };
        status = status.max(match checked {
            Ok(report) => {
                let mut checked = Checked { path, kind, forms, target: options.target, report };
                match args.json {
                    true => out.write_all(&line(&checked.json()))?,
                    false => checked.show(&mut common.screen(&mut out))?,
                }
                if checked.report.is_ok() { Status::Fine } else { Status::Failed }
            }
            Err(error) => {
                crate::cli::messages::say(format_args!("error: {}: {error}", name_of(path)));
                if args.json {
                    let report = json!({"file": json_name(path), "ok": false, "kind": null, "findings": [], "error": error.to_string()});
                    out.write_all(&line(&report))?;
                }
                Status::Trouble
            }
        });
        out.flush()?;
    }
    Ok(status)
}

struct Checked<'c> {
    path: &'c Path,
    kind: Option<Kind>,
    forms: Vec<&'static str>,
    target: Option<&'c Target>,
    report: Report,
}

fn finding_json(Finding { severity, fault }: &Finding) -> serde_json::Value {
    let details = &fault.0;
    let excerpt =
        details.excerpt.as_ref().map(|near| json!({"offset": near.start, "hex": ::hex::encode(&near.bytes)}));
    json!({
        "severity": severity.name(), "code": fault.code(), "offset": fault.offset(), "inner_offset": fault.inner_offset(),
        "db": details.db.map(integer_value), "key": fault.key().map(bytes_value), "structure": details.structure,
        "entry": details.entry, "field": details.field, "found": details.found,
        "expected": Some(&details.expected).filter(|expected| !expected.is_empty()),
        "message": fault.to_string(), "excerpt": excerpt,
    })
}

impl Checked<'_> {
    /// The command that makes a file that loads.
    fn remedy(&self) -> Option<String> {
        let file = shell_word(&crate::base::text::label(self.path.as_os_str().as_encoded_bytes(), 4096));
        let out = if self.kind == Some(Kind::Rdb) { "rdb" } else { "bin" };
        if self.report.is_damaged {
            return (self.kind == Some(Kind::Rdb))
                .then(|| format!("zinspect salvage {file} --repair -o salvaged.rdb"));
        }
        let target = self.target.filter(|_| self.kind.is_some_and(|kind| !kind.is_blob()))?;
        let lacks_module = self.report.modules.iter().any(|name| !target.has_module(name));
        let strip = if lacks_module { " --strip modules" } else { "" };
        (self.report.needs_conversion || lacks_module)
            .then(|| format!("zinspect convert {file} --for {}{strip} -o converted.{out}", target.server))
    }

    fn json(&mut self) -> serde_json::Value {
        let findings: Vec<_> = self.report.findings.in_order().iter().map(finding_json).collect();
        let report = &self.report;
        json!({
            "file": json_name(self.path), "ok": report.is_ok(), "kind": self.kind.map(Kind::name), "findings": findings,
            "omitted_findings": report.findings.omitted(), "keys": report.keys, "modules": report.modules,
            "server": self.target.map(|target| target.server.to_string()), "remedy": self.remedy(),
        })
    }

    fn show(&mut self, screen: &mut Screen) -> Result<()> {
        let name = name_of(self.path);
        for Finding { severity, fault } in self.report.findings.in_order() {
            let tone = [Tone::Bad, Tone::Warning, Tone::Dim][*severity as usize];
            screen.line(format_args!(
                "{name}: {}",
                screen.paint(tone, format!("{} [{}]", severity.name(), fault.code()))
            ))?;
            screen.paragraph(Tone::Plain, 2, &fault.to_string())?;
            hex::excerpt(screen, fault)?;
        }
        let report = &self.report;
        screen.more(report.findings.omitted() as usize, 0)?;
        let mut facts = Vec::from_iter(self.kind.map(|kind| kind.name().to_owned()));
        facts.extend((!self.forms.is_empty()).then(|| format!("read from {}", self.forms.join(", then "))));
        facts.extend((self.kind == Some(Kind::Rdb)).then(|| counted(report.keys, "key")));
        for severity in [Severity::Error, Severity::Warning] {
            facts.extend(
                Some(report.findings.count(severity))
                    .filter(|&count| count > 0)
                    .map(|count| counted(count, severity.name())),
            );
        }
        let verdict = match (self.target, report.is_ok()) {
            (None, true) => screen.paint(Tone::Good, "ok"),
            (Some(target), true) => screen.paint(Tone::Good, format!("ok, {} would load it", target.server)),
            (Some(target), false) if !report.is_damaged => {
                screen.paint(Tone::Bad, format!("{} would not load it", target.server))
            }
            (_, false) => screen.paint(Tone::Bad, "FAILED"),
        };
        screen.line(format_args!("{name}: {verdict}: {}", facts.join(", ")))?;
        if !report.modules.is_empty() {
            let names = Vec::from_iter(report.modules.iter().map(String::as_str)).join(", ");
            screen.paragraph(
                Tone::Plain,
                2,
                &format!("it needs the modules that own these types: {names}"),
            )?;
        }
        if let Some(command) = self.remedy() {
            screen.line(format_args!("  to mend it: {command}"))?;
        }
        Ok(())
    }
}
