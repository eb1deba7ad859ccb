//! `zinspect browse`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use super::args::Common;
use super::messages::warn;
use super::source::{About, Reading};
use super::status::Status;
use super::{keys, progress, signals};
use crate::input::Kind;
use crate::view::browse::{self, App};
use crate::view::path::name_of;

/// Look through keys, fields and bytes on a full screen
#[derive(clap::Args, Debug)]
#[command(
    after_help = "/ filters keys, Enter opens one, Esc goes back, ? lists the keys and q quits.

Examples:
  zinspect browse dump.rdb
  redis-cli DUMP mykey | zinspect browse"
)]
pub struct Args {
    /// The input, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,

    /// List only the keys whose values contain this text, and go to it in each
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = keys::text())]
    contains: Option<keys::Text>,

    #[command(flatten)]
    reading: Reading,
}

/// Gives the terminal back when it is dropped.
struct FullScreen(ratatui::DefaultTerminal);

impl Drop for FullScreen {
    fn drop(&mut self) {
        restore();
    }
}

fn restore() {
    let _ = ratatui::crossterm::execute!(io::stdout(), ratatui::crossterm::cursor::Show);
    let _ = ratatui::try_restore();
}

/// A terminal that is closed may send no SIGHUP, and the wait for its next key would never end.
fn end_with_terminal() {
    while io::stdout().is_terminal() {
        thread::sleep(Duration::from_millis(100));
    }
    std::process::exit(Status::Trouble as i32);
}

pub fn run(args: &Args, common: &Common) -> Result<Status> {
    if !io::stdout().is_terminal() || std::env::var_os("TERM").is_some_and(|name| name == "dumb") {
        bail!("browse needs a terminal. For text that can be piped or saved, run zinspect dump");
    }

    let limits = args.reading.limits();
    let input = args.reading.open_damaged(&args.file)?.into_first().about(&args.file)?;
    let (file, broken) = input.data.into_seekable().about(&args.file)?;

    progress::clear();
    let color = common.screen(&mut io::sink()).color;
    let mut app = App::new(name_of(&args.file), input.kind, file, limits, color)?;
    if let Some(text) = &args.contains {
        ensure!(
            app.kind == Kind::Rdb,
            "--contains chooses keys, and this is one {}",
            app.kind.name()
        );
        app.search(text.clone());
    }

    // ratatui itself restores the terminal after a panic.
    signals::before_dying(restore)?;
    thread::Builder::new().spawn(end_with_terminal)?;
    let browsed = ratatui::try_init().map(FullScreen).map_err(crate::Error::Io);
    browsed
        .inspect_err(|_| restore())
        .and_then(|mut screen| browse::run(&mut screen.0, &mut app))?;

    let Some(error) = broken else { return Ok(Status::Fine) };
    warn(format_args!("{}: only a part was shown: {error}", name_of(&args.file)));
    Ok(Status::Failed)
}
