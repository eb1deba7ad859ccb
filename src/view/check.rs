//! The verdict on one input, as text or as JSON.

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

use super::hex;
use super::path::{json_name, name_of};
use super::screen::{Screen, Tone};
use crate::base::error::{Error, Result};
use crate::base::finding::{Finding, Severity};
use crate::base::json::exact::{Bytes, Integer};
use crate::base::text::{counted, label, shell_word};
use crate::input::Kind;
use crate::keys::verdict::Report;
use crate::server::rules::Target;

pub struct Checked<'c> {
    pub path: &'c Path,
    pub kind: Option<Kind>,
    /// The compression and text forms that were undone, outermost first.
    pub forms: Vec<&'static str>,
    pub target: Option<&'c Target>,
    pub report: Report,
}

#[derive(Serialize)]
struct VerdictJson<'a> {
    file: Bytes<'a>,
    ok: bool,
    kind: Option<&'static str>,
    findings: Vec<FindingJson<'a>>,
    omitted_findings: u64,
    keys: u64,
    modules: &'a BTreeSet<String>,
    server: Option<String>,
    remedy: Option<String>,
}

#[derive(Serialize)]
struct FindingJson<'a> {
    severity: &'static str,
    code: &'static str,
    offset: u64,
    inner_offset: Option<u64>,
    db: Option<Integer>,
    key: Option<Bytes<'a>>,
    structure: Option<&'static str>,
    entry: Option<u64>,
    field: &'static str,
    found: &'a str,
    expected: Option<&'a str>,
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
        error: error.to_string(),
    }
}

fn finding_json(Finding { severity, fault }: &Finding) -> FindingJson<'_> {
    let details = &fault.0;
    let excerpt = details.excerpt.as_ref();

    FindingJson {
        severity: severity.name(),
        code: fault.code(),
        offset: fault.offset(),
        inner_offset: fault.inner_offset(),
        db: details.db.map(Integer::of),
        key: fault.key().map(Bytes::of),
        structure: details.structure,
        entry: details.entry,
        field: details.field,
        found: &details.found,
        expected: Some(&details.expected[..]).filter(|expected| !expected.is_empty()),
        message: fault.to_string(),
        excerpt: excerpt
            .map(|near| ExcerptJson { offset: near.start, hex: ::hex::encode(&near.bytes) }),
    }
}

impl Checked<'_> {
    /// The command that makes a file that loads.
    fn remedy(&self) -> Option<String> {
        let file = shell_word(&label(self.path.as_os_str().as_encoded_bytes(), 4096));
        let out = if self.kind == Some(Kind::Rdb) { "rdb" } else { "bin" };

        if self.report.is_damaged {
            return (self.kind == Some(Kind::Rdb))
                .then(|| format!("zinspect salvage {file} --repair -o salvaged.rdb"));
        }

        let target = self.target.filter(|_| self.kind.is_some_and(|kind| !kind.is_blob()))?;
        let lacks_module = self.report.modules.iter().any(|name| !target.has_module(name));
        let strip = if lacks_module { " --strip modules" } else { "" };
        (self.report.needs_conversion || lacks_module).then(|| {
            format!("zinspect convert {file} --for {}{strip} -o converted.{out}", target.server)
        })
    }

    pub fn json(&self) -> impl Serialize {
        let report = &self.report;
        VerdictJson {
            file: json_name(self.path),
            ok: report.is_ok(),
            kind: self.kind.map(Kind::name),
            findings: report.findings.kept().iter().map(finding_json).collect(),
            omitted_findings: report.findings.omitted(),
            keys: report.keys,
            modules: &report.modules,
            server: self.target.map(|target| target.server.to_string()),
            remedy: self.remedy(),
        }
    }

    pub fn show(&self, screen: &mut Screen) -> Result<()> {
        let name = name_of(self.path);
        for Finding { severity, fault } in self.report.findings.kept() {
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
        facts.extend(
            (!self.forms.is_empty()).then(|| format!("read from {}", self.forms.join(", then "))),
        );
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
            (Some(target), true) => {
                screen.paint(Tone::Good, format!("ok, {} would load it", target.server))
            }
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
