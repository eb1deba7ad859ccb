//! Says what a command that looks only at keys has left out.

use std::path::Path;

use anyhow::Result;

use super::messages::{note, say, warn};
use super::source::About;
use super::status::Status;
use crate::base::text::counted;
use crate::keys::source::LeftOut;
use crate::log::scan;
use crate::log::section::CommandSection;
use crate::view::path::name_of;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Input")]
pub struct Snapshot {
    /// In an AOF, cover only the snapshot at its start, and exit 0 though commands follow
    #[arg(long)]
    pub snapshot_only: bool,
}

impl Snapshot {
    /// `later` holds the commands in other files than the snapshot's.
    pub fn report(
        &self,
        path: &Path,
        left_out: &LeftOut,
        later: &[CommandSection],
    ) -> Result<Status> {
        let name = name_of(path);
        let mut status = Status::Fine;

        if let Some(fault) = &left_out.elsewhere {
            say(format_args!("error: {name}: {}", fault.problem()));
            status = Status::Failed;
        }
        if left_out.has_member_expiries {
            warn(format_args!("{name}: left out: the expiries that KeyDB gave to some members"));
            status = Status::Failed;
        }

        let counts = left_out.commands.iter().chain(later).map(scan::count);
        let count = counts.sum::<crate::Result<u64>>().about(path)?;
        let commands = counted(count, "command");
        match count {
            0 => {}
            _ if self.snapshot_only => note(format_args!("{name}: left out: {commands}")),
            _ => {
                warn(format_args!(
                    "{name}: left out: {commands} after the snapshot, so keys may have changed \
                     since. --snapshot-only accepts that"
                ));
                status = Status::Failed;
            }
        }
        Ok(status)
    }
}
