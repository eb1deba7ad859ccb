//! The inputs of a merge or a split, and what is asked of them.

use std::sync::Arc;

use crate::base::error::{Error, Result};
use crate::input::Input;
use crate::keys::Source;
use crate::keys::selection::Selection;
use crate::log::aof::AfterSnapshot;
use crate::rewrite::adjustments::Adjustments;
use crate::rewrite::loss::Loss;
use crate::rewrite::strip::Stripping;
use crate::server::owners::Owners;

/// One input. It is read more than once.
pub struct Shard {
    /// As it may be shown.
    pub name: String,
    pub open: Box<dyn Fn() -> Result<Input<'static>> + Sync>,
    pub after: AfterSnapshot,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnDuplicate {
    Fail,
    First,
    Last,
}

impl OnDuplicate {
    pub const ALL: [Self; 3] = [Self::Fail, Self::First, Self::Last];

    pub fn name(self) -> &'static str {
        match self {
            Self::Fail => "fail",
            Self::First => "first",
            Self::Last => "last",
        }
    }
}

pub struct Job<'j> {
    pub shards: &'j [Shard],
    pub owners: &'j Owners,
    pub selection: &'j Selection,
    pub adjustments: Adjustments,
    pub on_duplicate: OnDuplicate,
    /// Whether the user has agreed to leave out the commands of an AOF.
    pub is_snapshot_only: bool,
    pub strip: Stripping<'j>,
    pub threads: usize,
}

/// A failure, and the index of the input that was being read.
pub type Failure = (usize, Error);

/// Takes each loss, with the index of its input.
pub type OnLoss<'r> = &'r mut (dyn FnMut(usize, Loss) -> Result<()> + Send);

impl Job<'_> {
    /// The selected keys of one input, less the records at the offsets in `excluded`.
    pub(super) fn source(&self, index: usize, excluded: &Arc<[u64]>) -> Result<Source<'static>> {
        let selection = Selection { excluded: excluded.clone(), ..self.selection.clone() };
        let source = Source::new((self.shards[index].open)()?)?;
        Ok(source.selecting(&selection).stopping_at_commands().on_threads(self.threads))
    }

    pub(super) fn each_shard(
        &self,
        mut each: impl FnMut(usize) -> Result<()>,
    ) -> Result<(), Failure> {
        (0..self.shards.len()).try_for_each(|index| each(index).map_err(|error| (index, error)))
    }
}
