//! Data that an output lacks, and why.

use crate::base::fault::Code;
use crate::rdb::types::Type;

/// Why data is not in the output.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LossCause {
    /// The server would refuse it, with this finding.
    Fault(Code),
    /// The server has no such type.
    Type(Type),
    FieldExpiries,
    MemberExpiries,
    UnownedPending,
    Function,
    Module,
    Command,
}

impl LossCause {
    /// Scripts match on these names, so none may change.
    pub fn code(self) -> &'static str {
        match self {
            Self::Fault(code) => code.name(),
            Self::Type(holds) => holds.name(),
            Self::FieldExpiries => "field-expiries",
            Self::MemberExpiries => "member-expiries",
            Self::UnownedPending => "unowned-pending",
            Self::Function => "function",
            Self::Module => "module",
            Self::Command => "command",
        }
    }
}

/// Data that is not in the output.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loss<'a> {
    /// Its database and name. A function has none, and nor has a payload.
    pub key: Option<(u64, &'a [u8])>,
    /// Where its record starts in the input.
    pub offset: u64,
    /// A stable name for the kind of loss, such as `field-expiries`.
    pub code: &'static str,
    /// What is lost, in words for people.
    pub what: String,
    pub(crate) cause: LossCause,
    /// Whether the user asked for it to be left out.
    pub(crate) is_stripped: bool,
}

impl<'a> Loss<'a> {
    pub(crate) fn new(
        key: Option<(u64, &'a [u8])>,
        offset: u64,
        cause: LossCause,
        what: String,
    ) -> Self {
        Self { key, offset, code: cause.code(), what, cause, is_stripped: false }
    }
}
