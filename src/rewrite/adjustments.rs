//! What is changed about each key as it is written: its database and its expiries.

use crate::base::error::{Error, Result};
use crate::rdb::context::Context;
use crate::rdb::element::Element;
use crate::server::refusals::LAST_FIELD_EXPIRY_IN_COMMAND;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Expiries {
    #[default]
    Keep,
    Drop,
    /// Each gets the time that it had left when its file was saved.
    Shift,
}

impl Expiries {
    pub const ALL: [Self; 3] = [Self::Keep, Self::Drop, Self::Shift];

    pub fn name(self) -> &'static str {
        match self {
            Self::Keep => "keep",
            Self::Drop => "drop",
            Self::Shift => "shift",
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Adjustments {
    pub into_db: Option<u64>,
    /// Whether keys get new names. The selection gives them those.
    pub renames: bool,
    pub expiries: Expiries,
    /// Whether to move every expiry `POSTPONEMENT_MS` later, in place of what `expiries` says.
    pub postpones: bool,
    /// The time that shifted expiries count from.
    pub now_ms: i64,
}

impl Adjustments {
    pub fn change_nothing(self) -> bool {
        !self.postpones
            && !self.renames
            && self.into_db.is_none()
            && self.expiries == Expiries::Keep
    }

    /// The database for a key that its file has in `db`.
    #[inline]
    pub fn db(self, db: u64) -> u64 {
        self.into_db.unwrap_or(db)
    }

    #[inline]
    pub fn retiming(self, context: &Context) -> Retiming {
        match self.expiries {
            _ if self.postpones => Retiming::Postpone,
            Expiries::Keep => Retiming::Keep,
            Expiries::Drop => Retiming::Drop,
            // The time of the save is in whole seconds, and so the shift is.
            Expiries::Shift => Retiming::Shift {
                by_ms: context
                    .saved_at_ms
                    .map(|saved| (self.now_ms / 1000 * 1000).saturating_sub(saved)),
            },
        }
    }
}

/// About 127 years. With this added, even a time in 1970 is far in the future.
pub const POSTPONEMENT_MS: i64 = 4_000_000_000_000;

/// What an expiry is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expiring {
    Key,
    Field,
}

impl Expiring {
    /// Every postponed time is below this. A key's time must stay exact in Lua's numbers, and a
    /// field's within what Redis takes.
    pub const fn limit_ms(self) -> i64 {
        match self {
            Self::Key => 8_996_000_000_000_000,
            Self::Field => LAST_FIELD_EXPIRY_IN_COMMAND,
        }
    }

    /// A time beyond the limit stays as it is, which keeps all times in their order.
    pub fn postponed(self, at_ms: i64) -> Result<i64> {
        // An old server tells only the time that a key has left, which is less than its time.
        let margin = if self == Self::Key { POSTPONEMENT_MS } else { 0 };
        if at_ms < self.limit_ms() - POSTPONEMENT_MS {
            Ok(at_ms.max(0) + POSTPONEMENT_MS)
        } else if at_ms >= self.limit_ms() + margin {
            Ok(at_ms)
        } else {
            Err(Error::refused(format!(
                "the expiry {at_ms} is too close to the last that a server takes to be sent \
                 safely. Let a server rewrite the AOF, and export its snapshot"
            )))
        }
    }
}

/// What becomes of the expiries in one file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Retiming {
    Keep,
    Drop,
    Postpone,
    /// `None` if the file does not say when it was saved.
    Shift {
        by_ms: Option<i64>,
    },
}

impl Retiming {
    #[inline]
    pub fn apply(self, expires_at_ms: Option<i64>) -> Result<Option<i64>> {
        match (self, expires_at_ms) {
            (Self::Keep, kept) => Ok(kept),
            (Self::Drop, _) | (_, None) => Ok(None),
            (Self::Postpone, Some(at_ms)) => Expiring::Key.postponed(at_ms).map(Some),
            // In some places 0 and -1 stand for no expiry.
            (Self::Shift { by_ms: Some(by_ms) }, Some(at_ms)) => {
                Ok(Some(at_ms.saturating_add(by_ms).max(1)))
            }
            (Self::Shift { by_ms: None }, Some(_)) => Err(Error::refused(
                "it does not say when it was saved, so its expiries cannot be shifted. --expiries \
                 drop removes them",
            )),
        }
    }

    /// The element with its own expiry changed, if it has one.
    #[inline]
    pub fn element(self, mut element: Element<'_>) -> Result<Element<'_>> {
        if let Element::Field { expires_at_ms, .. } | Element::Member { expires_at_ms, .. } =
            &mut element
        {
            *expires_at_ms = match (self, *expires_at_ms) {
                (Self::Postpone, Some(at_ms)) => Some(Expiring::Field.postponed(at_ms)?),
                (_, at_ms) => self.apply(at_ms)?,
            };
        }
        Ok(element)
    }
}
