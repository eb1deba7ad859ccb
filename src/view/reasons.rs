//! Why an entry has its encoding, and how many of its bytes a fresh encoder would save.

use crate::base::text::{counted, preview};
use crate::blob::listpack::{self, BacklenRule};
use crate::blob::{Value, intset, ziplist, zipmap};

#[derive(Default)]
pub struct Reason {
    pub text: String,
    pub wasted: usize,
}

impl Reason {
    fn new(text: String) -> Self {
        Self { text, wasted: 0 }
    }

    fn and(mut self, more: String) -> Self {
        self.text = if self.text.is_empty() { more } else { format!("{}; {more}", self.text) };
        self
    }

    fn wasting(mut self, bytes: usize, cause: &str) -> Self {
        self.wasted += bytes;
        self.and(format!("{} wasted: {cause}", counted(bytes as u64, "byte")))
    }

    /// For an encoding that is not the one that Redis would choose today.
    fn instead_of(smallest: &str, extra: usize) -> Self {
        let cause = format!("{smallest} would do");
        if extra > 0 { Self::default().wasting(extra, &cause) } else { Self::new(cause) }
    }
}

/// `limits` are the first lengths that need the second and the third string encoding.
fn of_value(name: &str, value: Value, limits: [usize; 2]) -> Reason {
    Reason::new(match (value, value.len()) {
        (Value::Int(_), _) if name == "int4" => "0 to 12 fits in the encoding byte".into(),
        (Value::Int(_), _) if name == "uint7" => "0 to 127 fits in the encoding byte".into(),
        (Value::Int(_), _) => format!("an integer within {} bits", &name[3..]),
        (Value::Bytes(text), length) if length < limits[0] => {
            let numeric = length > 0
                && fast_float2::parse::<f64, _>(text.trim_ascii()).is_ok()
                && !text.iter().any(u8::is_ascii_alphabetic);
            format!(
                "{}: {}",
                counted(length as u64, "byte"),
                if numeric { "not a plain integer" } else { "under 64" }
            )
        }
        (_, length) if length < limits[1] => {
            format!("{length} bytes: over 63, under {}", limits[1])
        }
        (_, length) => format!("{length} bytes: over {}", limits[1] - 1),
    })
}

pub fn ziplist(entry: &ziplist::Stored) -> Reason {
    let smallest = ziplist::Encoding::smallest(entry.value);
    let reason = match entry.encoding.size(entry.value).saturating_sub(smallest.size(entry.value)) {
        _ if smallest == entry.encoding => of_value(smallest.name(), entry.value, [64, 16_384]),
        extra => Reason::instead_of(smallest.name(), extra),
    };

    match (entry.wide_prevlen, entry.prevlen >= ziplist::BIG_PREVLEN) {
        (true, true) => reason.and(format!(
            "wide prevlen: entry {} is 254 bytes or more",
            entry.index.saturating_sub(1)
        )),
        (true, false) => reason.wasting(4, "this prevlen was widened and never shrunk"),
        _ => reason,
    }
}

pub fn listpack(entry: &listpack::Stored) -> Reason {
    let smallest = listpack::Encoding::smallest(entry.value);
    let reason = match entry.content_size().saturating_sub(smallest.size(entry.value)) {
        _ if smallest == entry.encoding => of_value(smallest.name(), entry.value, [64, 4096]),
        extra => Reason::instead_of(smallest.name(), extra),
    };

    match entry.rule() {
        Some(BacklenRule::Padded) => {
            reason.wasting(1, "the old backlen, which Redis 8.10 and Valkey 9.1 cannot read")
        }
        Some(BacklenRule::Minimal) => {
            reason.and("the new backlen, which Redis 8.0.2 and Valkey 8.1.1 cannot read".into())
        }
        None => reason,
    }
}

/// `needed` is the width that the widest member needs.
pub fn intset(member: i64, width: usize, needed: usize) -> Reason {
    let own = intset::width_for(member);
    let reason = Reason::new(match own {
        _ if own == width => format!("needs {} bits", 8 * own),
        _ if own == needed => format!("fits {} bits", 8 * own),
        _ => format!("fits {} bits, but all share the widest", 8 * own),
    });
    if width > needed { reason.wasting(width - needed, "an intset never narrows") } else { reason }
}

pub fn zipmap(entry: &zipmap::Stored) -> Reason {
    let mut reason = Reason::default();
    for (name, text, wide) in
        [("field", entry.field, entry.wide_field), ("value", entry.value, entry.wide_value)]
    {
        reason = match (wide, text.len() >= 254) {
            (true, true) => {
                reason.and(format!("the {name} is over 253 bytes, so its length takes 5"))
            }
            (true, false) => reason.wasting(4, &format!("the {name}'s length would fit one")),
            _ => reason,
        };
    }

    match entry.free.len() {
        0 if reason.text.is_empty() => Reason::new("one-byte lengths".into()),
        0 => reason,
        free => {
            reason.wasting(free, &format!("{} is left of a longer value", preview(entry.free, 16)))
        }
    }
}
