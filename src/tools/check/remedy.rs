//! Chooses the command that turns a checked input into one that loads.

use super::report::CheckReport;
use crate::input::Kind;
use crate::server::modules::Presence;
use crate::server::rules::Target;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Remedy {
    Salvage,
    Convert,
    ConvertWithoutModules,
}

impl Remedy {
    /// `None` if nothing is wrong, or if no command helps.
    pub fn choose(report: &CheckReport, target: Option<&Target>) -> Option<Self> {
        let kind = report.kind.filter(|_| !report.is_foreign)?;
        if report.is_damaged {
            return matches!(kind, Kind::Rdb | Kind::Aof).then_some(Self::Salvage);
        }

        let target = target.filter(|_| !kind.is_blob())?;
        if report.modules.iter().any(|name| target.module_of_type(name) == Presence::Missing) {
            return Some(Self::ConvertWithoutModules);
        }
        report.needs_conversion.then_some(Self::Convert)
    }

    /// How the name of the output should end. `is_named_aof` is about the name of the input.
    pub fn extension(report: &CheckReport, is_named_aof: bool) -> &'static str {
        // Put in place as `dump.rdb`, an AOF would load without its commands.
        match report.kind {
            _ if report.is_folder => "",
            _ if report.commands.is_some() || is_named_aof => ".aof",
            Some(Kind::Rdb) => ".rdb",
            _ => ".bin",
        }
    }
}
