//! What becomes of one command.

use crate::aof::item::{self, Command};
use crate::base::error::Result;
use crate::rdb::read::resp;
use crate::rewrite::loss::LossCause;
use crate::server::commands::judge::Problem;

pub struct CommandLoss {
    pub cause: LossCause,
    pub what: String,
    pub is_stripped: bool,
}

#[derive(Default)]
pub struct Outcome {
    /// The bytes of the commands that take its place, unless it stays as it is.
    pub replacement: Option<Vec<u8>>,
    pub losses: Vec<CommandLoss>,
    /// Why it is kept though it is not understood.
    pub unchecked: Option<Problem>,
}

impl Outcome {
    pub(super) fn dropped(cause: LossCause, what: String, is_stripped: bool) -> Self {
        let losses = vec![CommandLoss { cause, what, is_stripped }];
        Self { replacement: Some(Vec::new()), losses, unchecked: None }
    }

    pub(super) fn replaced(commands: &[Vec<&[u8]>]) -> Self {
        let mut bytes = Vec::new();
        commands.iter().for_each(|words| resp::write_command(&mut bytes, words, 0));
        Self { replacement: Some(bytes), ..Self::default() }
    }

    /// Calls `each` with the commands that are to be written for `original`.
    pub fn each_command(
        &self,
        original: &Command,
        mut each: impl FnMut(&Command) -> Result<()>,
    ) -> Result<()> {
        let Some(bytes) = &self.replacement else { return each(original) };
        nom::combinator::iterator(&bytes[..], item::command).try_for_each(|command| each(&command))
    }
}
