//! `zinspect export`.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::args::{self, Changes, Common};
use super::keys::{Adjusting, Keys, Sending};
use super::left_out::{self, Snapshot};
use super::messages::{note, warn};
use super::source::{About, Reading, or_stdin};
use super::status::Status;
use super::{output, stdout};
use crate::base::error::Error;
use crate::base::spool::Spool;
use crate::base::text::grouped;
use crate::export::parquet::{self, ParquetFile};
use crate::export::resp::Existing;
use crate::export::{self, Commands, Omissions, resp};
use crate::input::Input;
use crate::keys::Source;
use crate::keys::source::LeftOut;
use crate::log::aof::AfterSnapshot;
use crate::server::owners::Owners;
use crate::server::releases::Server;
use crate::view::path::{name_of, names_of};

#[derive(clap::ValueEnum, Debug, Clone, Copy, PartialEq)]
enum Format {
    /// A JSON object for each key
    Jsonl,
    /// A row for each element
    Csv,
    /// Commands that replace each key
    Resp,
    /// The rows of the CSV, typed and compressed, with the slot and the file
    Parquet,
}

/// Write keys and values as JSON Lines, CSV, commands or Parquet
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect export dump.rdb | jq -r 'select(.expires_at_ms == null) | .key'
  zinspect export dump.rdb --key 'user:*' --format csv -o users.csv
  zinspect export dump.rdb --format resp | redis-cli --pipe
  zinspect export shard-*.rdb --format parquet -o keys.parquet")]
pub struct Args {
    /// The inputs, whose keys follow one another [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// How to write them
    #[arg(long, default_value = "jsonl")]
    format: Format,

    /// The same as --format jsonl
    #[arg(long, conflicts_with = "format")]
    json: bool,

    /// The key's name, for a payload or blob
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    name: Option<OsString>,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// With --format resp, write only commands that this server knows, such as redis-6.2
    #[arg(long = "for", value_name = "SERVER", value_parser = args::server)]
    server: Option<&'static Server>,

    #[command(flatten)]
    changes: Changes,

    #[command(flatten)]
    pub keys: Keys,

    #[command(flatten)]
    adjusting: Adjusting,

    #[command(flatten)]
    sending: Sending,

    #[command(flatten)]
    snapshot: Snapshot,

    #[command(flatten)]
    reading: Reading,
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    let paths = or_stdin(&args.files);
    let destination = args.output.as_deref();
    if matches!(args.format, Format::Resp | Format::Parquet) && stdout::is_stdout(destination) {
        stdout::refuse_terminal()?;
    }
    if args.server.is_some() && args.format != Format::Resp {
        bail!("--for chooses commands, so it goes with --format resp");
    }
    if !args.adjusting.adjustments().change_nothing() && args.format != Format::Resp {
        bail!("--into-db, --expiries and --rename change commands, so they go with --format resp");
    }
    if args.server.is_none() && !args.changes.flags().is_empty() {
        bail!("settings are those of a server, so name it with --for");
    }
    if args.name.is_some() && paths.len() > 1 {
        bail!("--name is that of one payload, so it goes with one input");
    }

    let manner = args.sending.manner(args.format == Format::Resp)?;
    let name = args.name.as_deref().map(args::bytes).transpose()?;
    let inputs = Inputs { args, manner, paths: &paths, name, threads: common.threads() };
    output::text(destination, |out| match args.format {
        Format::Jsonl => inputs.each(|source, _| export::jsonl(source, out)),
        Format::Csv => inputs.each(|source, index| {
            out.write_all(if index == 0 { export::CSV_HEADER.as_bytes() } else { b"" })?;
            export::csv(source, out)
        }),
        // A second database may show only at the end, and then no command should have been sent.
        Format::Resp if manner.omits_select => held_back(out, |out| commands(&inputs, out)),
        Format::Resp => commands(&inputs, out),
        Format::Parquet => {
            let columns = parquet::element_columns(&names_of(&paths));
            let mut file = ParquetFile::new(&columns, out)?;
            let status =
                inputs.each(|source, index| parquet::add_elements(source, index, &mut file))?;
            Ok(file.finish().map(|()| status)?)
        }
    })
}

struct Inputs<'i> {
    args: &'i Args,
    manner: resp::Manner,
    paths: &'i [&'i Path],
    /// The name for the key of a payload.
    name: Option<Vec<u8>>,
    threads: usize,
}

impl Inputs<'_> {
    fn source(&self, input: Input<'static>) -> crate::Result<Source<'static>> {
        let name = self.name.clone().or(input.provenance.name.clone());
        let selection = self.args.adjusting.renaming(self.args.keys.selection());
        let source = Source::new(input)?.selecting(&selection);
        Ok(source.naming_payload(name.as_deref()).stopping_at_commands().on_threads(self.threads))
    }

    /// Calls `write` with the snapshot of one input, and says what else the input holds.
    fn snapshot(
        &self,
        path: &Path,
        write: impl FnOnce(&mut Source) -> crate::Result<()>,
    ) -> Result<Status> {
        let (input, after) = self.args.reading.open_snapshot(path)?;
        self.refuse_commands(&after, &LeftOut::default()).about(path)?;
        let mut source = self.source(input).about(path)?;
        let left_out = write(&mut source).and_then(|()| source.left_out()).about(path)?;
        self.refuse_commands(&after, &left_out).about(path)?;
        self.args.snapshot.report(path, &left_out, &after)
    }

    /// Fails if an AOF has commands, and a flag is given that cannot apply to them.
    fn refuse_commands(&self, after: &AfterSnapshot, left_out: &LeftOut) -> crate::Result<()> {
        let why = match self.manner {
            _ if self.args.snapshot.snapshot_only => return Ok(()),
            _ if self.args.adjusting.adjustments().renames => {
                "--rename, since they may build names as they run"
            }
            resp::Manner { existing: Existing::Keep, .. } => {
                "--existing keep, since they change whatever key they meet"
            }
            resp::Manner { omits_select: true, .. } => {
                "--no-select, since they name their own databases"
            }
            _ => return Ok(()),
        };
        after.describe(left_out)?.map_or(Ok(()), |rest| {
            Err(Error::invalid(format!(
                "{rest} of an AOF cannot be sent with {why}. --snapshot-only leaves them out"
            )))
        })
    }

    /// Calls `write` with each input and its index.
    fn each(
        &self,
        mut write: impl FnMut(&mut Source, usize) -> crate::Result<()>,
    ) -> Result<Status> {
        let mut status = Status::Fine;
        for (index, path) in self.paths.iter().enumerate() {
            status = status.max(self.snapshot(path, |source| write(source, index))?);
        }
        Ok(status)
    }
}

/// Writes nothing unless `write` ends well.
fn held_back(
    out: &mut dyn Write,
    write: impl FnOnce(&mut Spool) -> Result<Status>,
) -> Result<Status> {
    let mut held = Spool::default();
    let status = write(&mut held)?;
    held.drain(|bytes| out.write_all(bytes))?;
    Ok(status)
}

fn commands(inputs: &Inputs, out: &mut (dyn Write + Send)) -> Result<Status> {
    let args = inputs.args;
    let target = args.server.map(|server| args.changes.target(server)).transpose()?;
    let adjustments = args.adjusting.adjustments();
    let wants_log = !args.snapshot.snapshot_only;
    let options = resp::Options::new(
        target.as_ref(),
        &args.keys.selection(),
        adjustments,
        inputs.manner,
        wants_log,
    );

    let mut commands = Commands::new([out]);
    let mut status = Status::Fine;
    for path in inputs.paths {
        status = status.max(if options.has_log {
            let aof = args.reading.open_aof(path)?;
            let warn = |text| warn(format_args!("{}: {text}", name_of(path)));
            let left_out = commands.add_aof(aof, |input| inputs.source(input), options, warn);
            left_out::report_snapshot(path, &left_out.about(path)?)
        } else {
            inputs.snapshot(path, |source| commands.add(source, options, &Owners::even(1)))?
        });
        status = status.max(report(path, &std::mem::take(&mut commands.omissions)));
    }
    Ok(status)
}

fn report(path: &Path, omissions: &Omissions) -> Status {
    if omissions.has_other_databases {
        note(
            "some keys are outside database 0. Where SELECT fails, as on a cluster node, they \
             overwrite keys with the same names: --db 0 leaves them out",
        );
    }

    omissions.notes.iter().for_each(note);
    omissions.remarks.iter().for_each(note);
    omissions.lost.iter().for_each(|(_, what)| {
        warn(format_args!("{}: left out, because no command rebuilds it: {what}", name_of(path)))
    });
    if let more @ 1.. = omissions.lost_count - omissions.lost.len() as u64 {
        warn(format_args!("{} more were left out", grouped(more)));
    }
    if omissions.lost_count == 0 { Status::Fine } else { Status::Failed }
}
