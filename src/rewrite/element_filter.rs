//! Takes out of a damaged value the elements that a server cannot hold.

use super::loss::LossCause;
use crate::base::fault::Code;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::base::text::counted;
use crate::base::value::Value;
use crate::rdb::element::Element;
use crate::validate::repeats::HashScreen;

/// Tells, in little memory, whether an `ElementFilter` may have anything to take out of a value.
#[derive(Default)]
pub struct ElementScreen {
    names: HashScreen,
    has_nan: bool,
}

impl ElementScreen {
    #[inline]
    pub fn add(&mut self, element: Element) {
        match element {
            Element::Scored { member, score } => {
                self.has_nan |= score.is_nan();
                self.names.add(member);
            }
            Element::Member { member: name, .. } | Element::Field { field: name, .. } => {
                self.names.add(name)
            }
            Element::String(_)
            | Element::Item(_)
            | Element::Slot { .. }
            | Element::Entry { .. } => {}
        }
    }

    /// Ends the value, and makes ready for the next.
    pub fn needs_filter(&mut self) -> bool {
        let is_needed = self.names.may_have_repeat(1) || self.has_nan;
        if is_needed {
            *self = Self::default();
        }
        is_needed
    }
}

/// Whether it expired at time 0. Redis would take that time to mean that it never expires, so it is
/// left out. That is no loss, since no client can read it.
pub fn expired_in_1970(element: Element) -> bool {
    matches!(element, Element::Field { expires_at_ms: Some(0), .. })
}

/// Of two elements with one name it keeps the first, which is the one that a search of a blob
/// finds.
#[derive(Default)]
pub struct ElementFilter {
    hasher: Hasher,
    /// Each name, and each name with what belongs to it.
    seen: Fingerprints,
    conflicts: u64,
    without_score: u64,
}

impl ElementFilter {
    pub fn passes(&mut self, element: Element) -> bool {
        let (name, value, number) = match element {
            Element::Scored { score, .. } if score.is_nan() => {
                self.without_score += 1;
                return false;
            }
            Element::Scored { member, score } => {
                (member, Value::Int(0), Some(score.to_bits() as i64))
            }
            Element::Member { member, expires_at_ms } => (member, Value::Int(0), expires_at_ms),
            Element::Field { field, value, expires_at_ms } => (field, value, expires_at_ms),
            Element::String(_)
            | Element::Item(_)
            | Element::Slot { .. }
            | Element::Entry { .. } => {
                return true;
            }
        };

        let name = self.hasher.value(0, name);
        let whole = self.hasher.value(name as u64 ^ number.unwrap_or(-1) as u64, value);
        let is_new = self.seen.insert(name);

        // An exact repeat holds no data of its own.
        let differs = self.seen.insert(whole);
        self.conflicts += u64::from(!is_new && differs);
        is_new
    }

    pub fn losses(&self) -> impl Iterator<Item = (LossCause, String)> {
        [
            (Code::DuplicateField, self.conflicts, "with the name of an earlier one"),
            (Code::Score, self.without_score, "whose score is not a number"),
        ]
        .into_iter()
        .filter(|&(_, count, _)| count > 0)
        .map(|(code, count, why)| {
            (LossCause::Fault(code), format!("{} {why}", counted(count, "element")))
        })
    }
}
