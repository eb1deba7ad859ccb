//! Chooses the command that turns a checked input into one that loads.

use super::report::CheckReport;
use crate::input::Kind;
use crate::server::modules::Presence;
use crate::server::rules::Target;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Remedy {
    Salvage,
    Convert { strips_modules: bool, makes_aof: bool },
}

impl Remedy {
    /// `None` if nothing is wrong, or if no command helps.
    pub fn choose(report: &CheckReport, target: Option<&Target>) -> Option<Self> {
        let kind = report.kind.filter(|_| !report.is_foreign)?;
        if report.is_damaged {
            return matches!(kind, Kind::Rdb | Kind::Aof).then_some(Self::Salvage);
        }

        let target = target.filter(|_| !kind.is_blob())?;
        let strips_modules =
            report.modules.iter().any(|name| target.module_of_type(name) == Presence::Missing);
        let makes_aof = report.is_ignored && target.settings.append_only == Some(true);
        (report.needs_conversion || strips_modules || makes_aof)
            .then_some(Self::Convert { strips_modules, makes_aof })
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
