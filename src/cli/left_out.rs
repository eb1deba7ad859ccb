//! Says what a command that looks only at keys has left out.

use std::path::Path;

use anyhow::Result;

use super::messages::{note, say, warn};
use super::source::About;
use super::status::Status;
use crate::keys::source::LeftOut;
use crate::log::aof::AfterSnapshot;
use crate::view::path::name_of;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Input")]
pub struct Snapshot {
    /// In an AOF, cover only the snapshot at its start, and exit 0 though commands follow
    #[arg(long)]
    pub snapshot_only: bool,
}

impl Snapshot {
    pub fn report(&self, path: &Path, left_out: &LeftOut, after: &AfterSnapshot) -> Result<Status> {
        let name = name_of(path);
        let mut status = report_snapshot(path, left_out);
        match after.describe(left_out).about(path)? {
            None => {}
            Some(rest) if self.snapshot_only => note(format_args!("{name}: left out: {rest}")),
            Some(rest) => {
                warn(format_args!(
                    "{name}: left out: {rest} after the snapshot, so keys may have changed \
                     since. --snapshot-only accepts that"
                ));
                status = Status::Failed;
            }
        }
        Ok(status)
    }
}

/// Says what the snapshot itself holds that its keys do not show.
pub fn report_snapshot(path: &Path, left_out: &LeftOut) -> Status {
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
    for what in left_out.unread.describe() {
        warn(format_args!("{name}: left out: {what}"));
        status = Status::Failed;
    }

    status
}
