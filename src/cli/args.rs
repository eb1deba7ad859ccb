//! Flags that several commands share, and the parsers of their values.

use std::ffi::OsStr;
use std::io::{IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::ColorChoice;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::{config, stdout};
use crate::base::text::{preview, shell_word};
use crate::blob::quicklist::DEFAULT_FILL;
use crate::input::{self};
use crate::keys::glob::Glob;
use crate::server::releases::Server;
use crate::server::rules::Target;
use crate::server::settings::Settings;
use crate::tools::memory::{Build, Choices};
use crate::view::Screen;
use crate::view::path::pasteable;

/// A parser for one of a library enum's names.
pub fn named<T: Copy + Send + Sync + 'static>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let find = move |text: String| {
        all.iter().copied().find(|&item| name(item) == text).ok_or("unknown name")
    };
    PossibleValuesParser::new(all.iter().map(move |&item| name(item))).try_map(find)
}

/// A number of bytes, with an optional unit.
pub fn size(text: &str) -> Result<u64, String> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.trim().to_ascii_lowercase();
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|prefix| ["", "b", "ib"].iter().any(|end| unit == format!("{prefix}{end}")));
    let bytes = power.and_then(|power| digits.parse::<u64>().ok()?.checked_mul(1 << (10 * power)));
    bytes.ok_or_else(|| "expected a size such as 4096, 64MiB or 2GiB".into())
}

pub const ESCAPES: &str =
    r"In a value, \xNN is any byte, \n, \r and \t are as in C, and \\ is a backslash.";

/// The bytes of a value on the command line.
pub fn bytes(word: &OsStr) -> anyhow::Result<Vec<u8>> {
    unescaped(word.as_encoded_bytes())
}

pub fn unescaped(word: &[u8]) -> anyhow::Result<Vec<u8>> {
    let unescaped = input::unescape(word, None).map(|(bytes, _)| bytes);
    unescaped.ok_or_else(|| {
        anyhow::anyhow!("the value {} has a broken escape. {ESCAPES}", preview(word, 40))
    })
}

/// One key on the command line: as a name, and as a pattern for when no key has that name.
pub fn key(word: &OsStr) -> (Vec<u8>, Glob) {
    (
        bytes(word).unwrap_or_else(|_| word.as_encoded_bytes().to_vec()),
        Glob::new(word.as_encoded_bytes()),
    )
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Common")]
pub struct Common {
    /// When to use colour. With `auto`, NO_COLOR turns it off
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,

    /// How many threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

impl Common {
    /// Each thread holds some megabytes, and with this many a command is still within its bound.
    const MOST_THREADS: usize = 8;

    pub fn threads(&self) -> usize {
        self.threads
            .or_else(|| std::thread::available_parallelism().ok())
            .map_or(1, usize::from)
            .min(Self::MOST_THREADS)
    }

    /// A screen for text that goes to standard output.
    pub fn screen<'a>(&self, out: &'a mut dyn Write) -> Screen<'a> {
        self.screen_on(out, std::io::stdout().is_terminal())
    }

    /// A screen for text that goes to `-o OUT`, if that is given.
    pub fn screen_to<'a>(&self, out: &'a mut dyn Write, path: Option<&Path>) -> Screen<'a> {
        self.screen_on(out, stdout::is_stdout(path) && std::io::stdout().is_terminal())
    }

    pub fn screen_on<'a>(&self, out: &'a mut dyn Write, is_terminal: bool) -> Screen<'a> {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let color = match self.color {
            ColorChoice::Auto => {
                is_terminal
                    && variable("NO_COLOR").is_none()
                    && variable("TERM").as_deref() != Some("dumb")
            }
            choice => choice == ColorChoice::Always,
        };

        let measured =
            || is_terminal.then(terminal_size::terminal_size)?.map(|(width, _)| width.0.into());

        let width = variable("COLUMNS")
            .and_then(|columns| columns.parse().ok())
            .or_else(measured)
            .unwrap_or(80usize);
        Screen { out, width: width.clamp(40, 1000), color, shows_whole: false }
    }
}

/// Which keys a command applies to.
#[derive(clap::Args, Debug)]
pub struct Changes {
    /// Change a setting of the server, under Redis's own name. May be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = assignment)]
    assignments: Vec<String>,

    /// Take the settings from a redis.conf, or from the text of CONFIG GET. --set overrides them
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

/// Refuses a wrong setting while the flags are parsed.
fn assignment(text: &str) -> Result<String, String> {
    Settings::default().set(text).map(|()| text.to_owned())
}

impl Changes {
    pub fn settings(&self) -> anyhow::Result<Settings> {
        let from_file = self.config.as_deref().map(config::read).transpose();
        let mut settings = from_file.map_err(anyhow::Error::msg)?.unwrap_or_default();

        self.assignments
            .iter()
            .try_for_each(|assignment| settings.set(assignment))
            .map_err(anyhow::Error::msg)?;
        Ok(settings)
    }

    pub fn target(&self, server: &'static Server) -> anyhow::Result<Target> {
        Ok(Target { server, settings: self.settings()? })
    }

    /// The flags as they were given, each with a space in front.
    pub fn flags(&self) -> String {
        let config = self.config.iter().map(|path| format!(" --config {}", pasteable(path)));
        let set =
            self.assignments.iter().map(|text| format!(" --set {}", shell_word(text.as_bytes())));
        config.chain(set).collect()
    }
}

pub fn server(name: &str) -> Result<&'static Server, String> {
    Server::named(name)
}

/// The server whose memory is modelled.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Server")]
pub struct Modelled {
    /// The server to model, such as redis-7.2 or valkey-8.1 [default: the one that wrote the input]
    #[arg(long = "for", value_name = "SERVER", value_parser = server)]
    server: Option<&'static Server>,

    #[command(flatten)]
    changes: Changes,

    /// The step between jemalloc's small size classes: 16 in Debian's and Ubuntu's packages, 8 in
    /// builds from source and the official Docker images
    #[arg(
        long,
        value_name = "BYTES",
        default_value = "16",
        value_parser = named(&[8u64, 16], |quantum| if quantum == 8 { "8" } else { "16" }),
    )]
    quantum: u64,

    /// Model a server that allocates with glibc, and not with jemalloc
    #[arg(long, conflicts_with = "quantum")]
    libc: bool,
}

impl Modelled {
    pub fn choices(&self) -> anyhow::Result<Choices> {
        Ok(Choices {
            server: self.server,
            settings: self.changes.settings()?,
            build: match self.quantum {
                _ if self.libc => Build::Libc,
                8 => Build::Source,
                _ => Build::Debian,
            },
        })
    }
}

/// The settings of a quicklist.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Quicklists")]
pub struct Nodes {
    /// list-max-listpack-size: -1 to -5 caps a node at 4 to 64 KB, and a positive number caps its
    /// entries
    #[arg(
        long,
        value_name = "N",
        default_value_t = DEFAULT_FILL,
        allow_negative_numbers = true,
        value_parser = clap::value_parser!(i32).range(-5..=32_767),
    )]
    pub fill: i32,

    /// list-compress-depth: compress every node but this many at each end. 0 compresses none
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub compress_depth: usize,
}
