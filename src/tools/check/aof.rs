//! One report on a manifest and all its files.

use super::input::check_input;
use super::report::{CheckReport, Options};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::finding::{Finding, Load};
use crate::base::text::counted;
use crate::input::Kind;
use crate::log::aof::{Aof, NO_FILE_NAMED};
use crate::server::commands::NOTES_AND_FOLDERS;
use crate::server::rules::{Storage, Target};

/// Fails only if a file cannot be read. Damage is in the report.
pub fn check_aof(aof: Aof, options: &Options) -> Result<CheckReport> {
    let Some(manifest) = aof.manifest() else { return check_input(aof.into_first()?, options) };

    let mut report = CheckReport::new(options.limit);
    (report.kind, report.is_folder, report.commands) = (Some(Kind::Aof), true, Some(0));
    report.add_all(manifest.faults.iter().cloned().map(Finding::error));

    if aof.names_no_file() {
        report.add(Finding::warning(Fault::new(
            Code::Manifest,
            0,
            "the manifest",
            NO_FILE_NAMED,
            "",
        )));
    }
    report.add_all(
        options.target.and_then(|target| target.ignores(Storage::Aof)).map(Finding::error),
    );

    if let Some(Target { server, .. }) = options.target
        && !NOTES_AND_FOLDERS.includes(server)
    {
        let expected = format!("one file, which is all that {server} loads");
        let fault = Fault::new(Code::TargetVersion, 0, "the AOF", "a folder", expected);
        report.add(Finding::error(fault));
    }

    aof.each_file(|input, place| {
        let for_file = Options { place: place.clone(), sender: options.sender.clone(), ..*options };
        let of_file = check_input(input, &for_file)?;

        // Only running the earlier commands would tell which keys exist by then.
        if !place.is_first && of_file.keys > 0 {
            let found = format!("a snapshot of {} after other data", counted(of_file.keys, "key"));
            let expected = "commands: a server stops if one of those keys exists already";
            let fault = Fault::new(Code::DuplicateKey, 0, "the file", found, expected);
            let fault = fault.in_part(place.name.as_ref());
            report.add(Finding::warning(fault).with_load(Load::Unknown));
        }
        report.absorb(of_file);
        Ok(())
    })?;
    report.findings.close();
    Ok(report)
}
