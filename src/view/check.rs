//! The verdict on one input, as text or as JSON.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::hex;
use super::path::{json_name, name_of, pasteable};
use super::screen::{Screen, Tone};
use crate::base::error::{Error, Result};
use crate::base::fault::hinted;
use crate::base::finding::{Finding, Load, Severity};
use crate::base::json::exact::{Bytes, Integer, line};
use crate::base::spool::Spool;
use crate::base::text::counted;
use crate::input::Kind;
use crate::server::rules::Target;
use crate::tools::check::{CheckReport, Remedy};

pub struct Checked<'c> {
    pub path: &'c Path,
    pub target: Option<&'c Target>,
    pub report: CheckReport,
    /// The flags that say how to read the input, each with a space in front.
    pub reading_flags: &'c str,
    /// The same for the flags that change the target's settings.
    pub setting_flags: &'c str,
}

#[derive(Serialize)]
struct VerdictJson<'a> {
    file: Bytes<'a>,
    ok: bool,
    kind: Option<&'static str>,
    /// They are written in between, since they may be more than memory holds.
    findings: [FindingJson<'a>; 0],
    omitted_findings: u64,
    keys: u64,
    modules: &'a BTreeSet<String>,
    server: Option<String>,
    remedy: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    commands: Option<u64>,
    #[serde(flatten)]
    for_server: Option<LoadJson>,
}

#[derive(Serialize)]
struct LoadJson {
    loads: Option<bool>,
    expired_keys: u64,
}

#[derive(Serialize)]
struct FindingJson<'a> {
    severity: &'static str,
    code: &'static str,
    /// In an AOF of several files.
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<Bytes<'a>>,
    offset: u64,
    inner_offset: Option<u64>,
    db: Option<Integer>,
    key: Option<Bytes<'a>>,
    structure: Option<&'static str>,
    entry: Option<u64>,
    field: &'static str,
    found: &'a str,
    expected: Option<String>,
    message: String,
    excerpt: Option<ExcerptJson>,
}

#[derive(Serialize)]
struct ExcerptJson {
    offset: u64,
    hex: String,
}

/// The line for a file that could not be read at all.
#[derive(Serialize)]
struct TroubleJson<'a> {
    file: Bytes<'a>,
    ok: bool,
    kind: Option<&'static str>,
    findings: [FindingJson<'a>; 0],
    error: String,
}

pub fn trouble_json(path: &Path, error: &Error) -> impl Serialize {
    TroubleJson {
        file: json_name(path),
        ok: false,
        kind: None,
        findings: [],
        error: error.message(),
    }
}

fn finding_json(Finding { severity, fault, .. }: &Finding) -> FindingJson<'_> {
    let details = &fault.0;
    let excerpt = details.excerpt.as_ref();

    FindingJson {
        severity: severity.name(),
        code: fault.code(),
        file: details.part.as_ref().map(|part| Bytes::of(&part.name)),
        offset: fault.offset(),
        inner_offset: fault.inner_offset(),
        db: details.db.map(Integer::of),
        key: fault.key().map(Bytes::of),
        structure: details.structure,
        entry: details.entry,
        field: details.field,
        found: &details.found,
        expected: (!details.expected.is_empty())
            .then(|| hinted(&details.expected, details.hint.as_deref())),
        message: fault.message(),
        excerpt: excerpt
            .map(|near| ExcerptJson { offset: near.start, hex: ::hex::encode(&near.bytes) }),
    }
}

/// Appends findings to the members of a JSON array.
pub fn add_json(findings: &[Finding], list: &mut Spool) -> io::Result<()> {
    for finding in findings {
        if !list.is_empty() {
            list.write_all(b",")?;
        }
        list.write_all(line(&finding_json(finding)).trim_ascii_end())?;
    }
    Ok(())
}

pub fn show_findings(screen: &mut Screen, path: &Path, findings: &[Finding]) -> io::Result<()> {
    let name = name_of(path);
    for Finding { severity, fault, .. } in findings {
        let tone = [Tone::Bad, Tone::Warning, Tone::Dim][*severity as usize];
        let heading = screen.paint(tone, format!("{} [{}]", severity.name(), fault.code()));
        screen.line(format_args!("{name}: {heading}"))?;
        screen.paragraph(Tone::Plain, 2, &fault.message())?;
        hex::excerpt(screen, fault)?;
    }
    Ok(())
}

impl Checked<'_> {
    /// A name for the fixed file that is not the input's.
    fn output_name(&self, stem: &str) -> String {
        let is_named_aof = self.path.extension() == Some("aof".as_ref());
        let extension = Remedy::extension(&self.report, is_named_aof);
        let name = format!("{stem}{extension}");
        if self.path.ends_with(&name) { format!("{stem}-2{extension}") } else { name }
    }

    /// The command that makes a file that loads.
    fn remedy(&self) -> Option<String> {
        let input = pasteable(self.path) + self.reading_flags;
        let (strips_modules, makes_aof) = match Remedy::choose(&self.report, self.target)? {
            Remedy::Salvage => {
                let output = self.output_name("salvaged");
                return Some(format!("zinspect salvage {input} --repair -o {output}"));
            }
            Remedy::Convert { strips_modules, makes_aof } => (strips_modules, makes_aof),
        };

        let server = format!("{}{}", self.target?.server, self.setting_flags);
        let strip = if strips_modules { " --strip missing-modules" } else { "" };
        let output = match makes_aof {
            true => "--format aof -o appendonlydir".into(),
            false => format!("-o {}", self.output_name("converted")),
        };
        Some(format!("zinspect convert {input} --for {server}{strip} {output}"))
    }

    /// `earlier` holds the findings that the report no longer has.
    pub fn write_json(&self, mut earlier: Spool, out: &mut dyn Write) -> io::Result<()> {
        let report = &self.report;
        let for_server = LoadJson { loads: report.loads(), expired_keys: report.expired_keys };
        let json = line(&VerdictJson {
            file: json_name(self.path),
            ok: report.is_ok(),
            kind: report.kind.map(Kind::name),
            findings: [],
            omitted_findings: report.findings.omitted(),
            keys: report.keys,
            modules: &report.modules,
            server: self.target.map(|target| target.server.to_string()),
            remedy: self.remedy(),
            commands: report.commands,
            for_server: self.target.map(|_| for_server),
        });

        // Quotes inside a string are escaped, so this can only be the member itself.
        const OPENING: &[u8] = b"\"findings\":[";
        let inside = memchr::memmem::find(&json, OPENING).unwrap_or_default() + OPENING.len();

        add_json(report.findings.kept(), &mut earlier)?;
        out.write_all(&json[..inside])?;
        earlier.drain(|bytes| out.write_all(bytes))?;
        out.write_all(&json[inside..])
    }

    fn verdict(&self) -> (Tone, String) {
        let report = &self.report;
        let Some(Target { server, .. }) = self.target else {
            return if report.is_ok() {
                (Tone::Good, "ok".into())
            } else {
                (Tone::Bad, "FAILED".into())
            };
        };
        let once = if report.is_packed { " once it is unpacked" } else { "" };

        match (report.is_ok(), report.load) {
            (true, Load::Passes) => (Tone::Good, format!("ok, {server} would load it{once}")),
            (true, _) => (Tone::Warning, format!("ok, but only {server} can tell if it loads")),
            (false, Load::Passes) => {
                (Tone::Bad, format!("FAILED, though {server} would load it{once}"))
            }
            (false, Load::Unknown) => (Tone::Bad, format!("FAILED, and {server} may not load it")),
            (false, Load::Stops) if report.is_damaged => (Tone::Bad, "FAILED".into()),
            (false, Load::Stops) => (Tone::Bad, format!("{server} would not load it")),
        }
    }

    pub fn show(&self, screen: &mut Screen) -> Result<()> {
        let name = name_of(self.path);
        let report = &self.report;
        show_findings(screen, self.path, report.findings.kept())?;
        screen.more(report.findings.omitted() as usize, 0)?;
        let mut facts = Vec::from_iter(report.kind.map(|kind| kind.name().to_owned()));
        facts.extend(
            (!report.forms.is_empty())
                .then(|| format!("read from {}", report.forms.join(", then "))),
        );
        facts.extend(
            (report.kind == Some(Kind::Rdb) || report.is_folder)
                .then(|| counted(report.keys, "key")),
        );
        facts.extend(report.commands.map(|count| counted(count, "command")));

        for severity in [Severity::Error, Severity::Warning] {
            facts.extend(
                Some(report.findings.count(severity))
                    .filter(|&count| count > 0)
                    .map(|count| counted(count, severity.name())),
            );
        }

        let (tone, verdict) = self.verdict();
        let verdict = screen.paint(tone, verdict);
        screen.line(format_args!("{name}: {verdict}: {}", facts.join(", ")))?;

        if self.target.is_some() && report.expired_keys > 0 {
            let keys = counted(report.expired_keys, "expired key");
            screen.paragraph(Tone::Plain, 2, &format!("it would drop {keys}"))?;
        }
        if self.target.is_some() && report.has_functions && report.is_ok() {
            let text =
                "the Lua in its function libraries was not run, and a server runs it to load";
            screen.paragraph(Tone::Dim, 2, text)?;
        }
        if !report.modules.is_empty() {
            let names = Vec::from_iter(report.modules.iter().map(String::as_str)).join(", ");
            screen.paragraph(
                Tone::Plain,
                2,
                &format!("it needs the modules that own these types: {names}"),
            )?;
        }

        if let Some(command) = self.remedy() {
            screen.line(format_args!("  to fix it: {command}"))?;
        }
        Ok(())
    }
}
