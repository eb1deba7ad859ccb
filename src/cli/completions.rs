//! Shell completions and manual pages, both made from the definition of the command line.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::output;
use super::status::Status;
use crate::view::path::name_of;

/// Print completions for a shell
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect completions bash > ~/.local/share/bash-completion/completions/zinspect
  zinspect completions zsh > ~/.zfunc/_zinspect
  zinspect completions fish > ~/.config/fish/completions/zinspect.fish")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

/// Print the manual page, or write one for each command
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  zinspect man | man -l -
  zinspect man -o ~/.local/share/man/man1")]
pub struct Man {
    /// Write zinspect.1 and a page for each command into this folder
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

pub fn completions(args: &Completions, mut program: clap::Command) -> Result<Status> {
    // The generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, "zinspect", &mut script);
    output::text(None, |out| Ok(out.write_all(&script)?)).map(|()| Status::Fine)
}

pub fn man(args: &Man, program: clap::Command) -> Result<Status> {
    match &args.output {
        Some(folder) => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(program, folder))
            .with_context(|| format!("cannot write in {}", name_of(folder)))?,
        None => output::text(None, |out| Ok(clap_mangen::Man::new(program).render(out)?))?,
    }
    Ok(Status::Fine)
}
