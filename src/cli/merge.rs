//! `zinspect merge`.

use std::path::PathBuf;

use anyhow::Result;

use super::args::Common;
use super::listing::Listing;
use super::losses::LISTS;
use super::pending::Pending;
use super::shards::Sharding;
use super::status::Status;
use crate::server::owners::Owners;
use crate::tools::shards::Product;

/// Write one snapshot with the keys of many
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect merge shard-*.rdb -o dump.rdb
  zinspect merge old.rdb new.rdb --on-duplicate last --for valkey-9.1 -o dump.rdb
  zinspect merge dump.rdb --into-db 0 --expiries shift -o restored.rdb")]
pub struct Args {
    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    pub sharding: Sharding,
}

pub fn run(Args { output, sharding }: &Args, common: &Common) -> Result<Status> {
    let mut out = Pending::binary(Some(output))?;
    let mut listing = Listing::new(output, sharding.json, &LISTS, common);

    let outcome =
        sharding.write(Product::Merged, &Owners::even(1), vec![&mut out], &mut listing, common)?;
    if outcome.accepted().is_some() {
        out.commit_beside_inputs()?;
    }
    sharding.finish(&outcome, output, listing)
}
