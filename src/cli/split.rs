//! `zinspect split`.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::args::Common;
use super::keys::Sending;
use super::listing::Listing;
use super::losses::LISTS;
use super::messages::warn;
use super::output;
use super::pending_folder::PendingFolder;
use super::shards::Sharding;
use super::source::{self, About};
use super::status::Status;
use crate::base::text::counted;
use crate::server::owners::{Node, Owners};
use crate::server::slot::SLOTS;
use crate::tools::shards::Product;
use crate::view::path::name_of;
use crate::view::split::{self, NodeFile};

/// Far more than the text of any cluster, so that a snapshot named by mistake is not read whole.
const LONGEST_LIST: u64 = 16 << 20;

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum Format {
    /// A snapshot for the node to start from
    Rdb,
    /// Commands for redis-cli --pipe
    Resp,
}

/// Write a file for each node of a cluster
#[derive(clap::Args, Debug)]
#[command(group = clap::ArgGroup::new("cluster").required(true))]
#[command(after_help = "Examples:
  zinspect split dump.rdb --shards 3 -o shards
  redis-cli CLUSTER NODES | zinspect split old-*.rdb --nodes - -o shards
  zinspect split dump.rdb --nodes nodes.txt --into-db 0 --format resp -o commands")]
pub struct Args {
    /// The new folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// Share the slots out evenly among this many nodes, as redis-cli --cluster create does
    #[arg(long, value_name = "N", group = "cluster")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=SLOTS as i64))]
    shards: Option<u16>,

    /// Take the nodes and their slots from the text of CLUSTER NODES, or from a nodes.conf
    #[arg(long, value_name = "FILE", group = "cluster")]
    nodes: Option<PathBuf>,

    /// What to write for each node
    #[arg(long, default_value = "rdb")]
    format: Format,

    #[command(flatten)]
    pub sharding: Sharding,

    #[command(flatten)]
    sending: Sending,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let owners = match &args.nodes {
        Some(path) => read_nodes(path)?,
        None => Owners::even(args.shards.unwrap_or(1)),
    };
    let manner = args.sending.manner(args.format == Format::Resp)?;
    let (product, ending) = match args.format {
        Format::Rdb => (Product::NodeSnapshots, "rdb"),
        Format::Resp => (Product::NodeCommands(manner), "resp"),
    };

    let folder = PendingFolder::at(&args.output)?;
    let names = file_names(&owners.nodes, ending);
    let mut files =
        names.iter().map(|name| folder.create(name.as_bytes())).collect::<Result<Vec<_>>>()?;

    // With --json, standard output has a line for each node and nothing else.
    let beside = if args.sharding.json { Path::new("-") } else { &args.output };
    let mut listing = Listing::new(beside, args.sharding.json, &LISTS, common);
    let outputs = files.iter_mut().map(|file| file as _).collect();
    let outcome = args.sharding.write(product, &owners, outputs, &mut listing, common)?;

    if let Some(keys) = outcome.accepted() {
        let mut rows = Vec::new();
        for (((mut file, name), node), &keys) in
            files.into_iter().zip(names).zip(&owners.nodes).zip(keys)
        {
            rows.push(NodeFile {
                path: args.output.join(name),
                node,
                keys,
                bytes: file.written()?.end,
            });
            file.commit()?;
        }
        folder.commit()?;

        listing.flush()?;
        output::report(None, |out| match args.sharding.json {
            true => Ok(split::write_json(out, &rows)?),
            false => Ok(split::show(&mut common.screen(out), &rows)?),
        })?;
    }
    args.sharding.finish(&outcome, &args.output, listing)
}

fn read_nodes(path: &Path) -> Result<Owners> {
    let mut bytes = Vec::new();
    let text = source::data(path).and_then(|data| data.into_text()).about(path)?;
    text.take(LONGEST_LIST).read_to_end(&mut bytes).with_context(|| name_of(path))?;

    let owners = String::from_utf8_lossy(&bytes).parse::<Owners>();
    let owners = owners.map_err(anyhow::Error::msg).with_context(|| name_of(path))?;
    if let count @ 1.. = owners.unowned_slots() {
        warn(format_args!(
            "{}: no node has {} of the cluster",
            name_of(path),
            counted(count, "slot")
        ));
    }
    Ok(owners)
}

/// The nodes' addresses, if those are distinct, and otherwise their numbers.
fn file_names(nodes: &[Node], ending: &str) -> Vec<String> {
    let safe = |c: char| if c.is_ascii_alphanumeric() || c == '.' { c } else { '-' };
    let by_address = |node: &Node| {
        let name = String::from_iter(node.address.as_ref()?.chars().take(200).map(safe));
        Some(format!("node-{}.{ending}", name.trim_start_matches('-')))
    };

    let names = nodes.iter().map(by_address).collect::<Option<Vec<_>>>();
    names.filter(|names| HashSet::<_>::from_iter(names).len() == nodes.len()).unwrap_or_else(|| {
        let digits = (nodes.len() - 1).to_string().len();
        (0..nodes.len()).map(|index| format!("shard-{index:0digits$}.{ending}")).collect()
    })
}
