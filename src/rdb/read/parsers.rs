//! A nom parser for each part of a record. The grammar says in which order they come.

use nom::Parser;
use nom::combinator::cond;
use nom::number::streaming::{be_u128, le_f32};

use super::resp;
use crate::base::fault::Code;
use crate::blob::length::{Len, len, len_field};
use crate::blob::number::{le_f64, le_i64, le_u8, le_u32};
use crate::blob::parse::{Parsed, Stop, UNNAMED, bytes, field};
use crate::blob::string::{Str, string, string_field, string_within};
use crate::blob::{Value, quicklist};
use crate::rdb::context::MAGIC_SIZE;
use crate::rdb::dialect::Dialect;
use crate::rdb::grammar::{DRAGONFLY_EPOCH, ExpiryForm, FieldKind, PartKind, StreamRevision};
use crate::rdb::part::{Part, SHORT_STRING, Section, StreamHistory};
use crate::rdb::primitive::{ElementExpiry, Id2, Primitive, Score, StoredExpiry, StreamId};

/// The dialect and version in the nine bytes that start a file.
pub fn magic(bytes: &[u8]) -> Option<(Dialect, u16)> {
    [Dialect::Redis, Dialect::Valkey].into_iter().find_map(|dialect| {
        let digits = bytes.get(..MAGIC_SIZE)?.strip_prefix(dialect.magic().as_bytes())?;
        let add = |sum: u16, digit: &u8| {
            digit.is_ascii_digit().then(|| sum * 10 + u16::from(digit - b'0'))
        };
        Some((dialect, digits.iter().try_fold(0, add).filter(|&version| version > 0)?))
    })
}

/// The parser of a part. `base_ms` is the time that the expiries of elements count from, and
/// `limit` the most bytes that a string may have.
#[inline(always)]
pub fn part(input: &[u8], kind: PartKind, base_ms: i64, limit: u64) -> Parsed<'_, Part<'_>> {
    match kind {
        PartKind::String => {
            string_within(input, "value", limit).map(|(rest, value)| (rest, Part::String(value)))
        }
        PartKind::Blob(packing) => string_within(input, packing.name(), limit)
            .map(|(rest, blob)| (rest, Part::Blob(packing, blob))),
        PartKind::Member(form) => member(input, form, base_ms, limit),
        PartKind::Pair(form) => pair(input, form, base_ms, limit),
        PartKind::Scored { text } => scored(input, text, limit),
        PartKind::Node(generation) => {
            quicklist::node(input, generation, limit).map(|(rest, node)| (rest, Part::Node(node)))
        }
        PartKind::StreamNode => stream_node(input, limit),
        PartKind::StreamInfo(revision) => stream_info(input, revision),
        PartKind::Group(revision) => group(input, revision, limit),
        PartKind::Pending => pending(input),
        PartKind::Consumer(revision) => consumer(input, revision, limit),
        PartKind::Id => raw_id.map(Part::Id).parse(input),
        PartKind::Idempotency => field("idempotency setting", two_lens)
            .map(|Id2(window, max_size)| Part::Idempotency { window, max_size })
            .parse(input),
        PartKind::Name(what) => string_field(what, limit).map(Part::Name).parse(input),
        PartKind::Names => string_field("field names", limit).map(Part::Names).parse(input),
        PartKind::Message => (string_field("message ID", limit), field("entry ID", two_lens))
            .map(|(name, id)| Part::Message { name, id })
            .parse(input),
        PartKind::Template => len_field("template").map(Part::Template).parse(input),
        PartKind::Cursor => len_field("cursor").map(Part::Cursor).parse(input),
        PartKind::Slot => slot(input, limit),
        PartKind::Module => len_field("module").map(Part::Module).parse(input),
        PartKind::Class => field("class", le_u32).map(Part::Class).parse(input),
        PartKind::Range => {
            field("slot", two_lens).map(|Id2(first, last)| Part::Range(first, last)).parse(input)
        }
        PartKind::Command => {
            resp::command.map(|resp| Part::Field("resp", Primitive::Bytes(resp))).parse(input)
        }
    }
}

#[inline(always)]
pub fn primitive<'a>(
    input: &'a [u8],
    name: &'static str,
    kind: FieldKind,
    limit: u64,
) -> Parsed<'a, Primitive<'a>> {
    match kind {
        FieldKind::Len | FieldKind::Counter => len_field(name).map(Primitive::Len).parse(input),
        FieldKind::Str => string_field(name, limit).map(Primitive::Str).parse(input),
        FieldKind::Byte => field(name, le_u8).map(Primitive::Byte).parse(input),
        FieldKind::Word => field(name, le_u32).map(Primitive::Word).parse(input),
        FieldKind::Long => field(name, le_i64).map(Primitive::Long).parse(input),
    }
}

/// A length that must be 0 or 1.
pub fn flag(input: &[u8]) -> Parsed<'_, Len> {
    match len(input, UNNAMED)? {
        (rest, flag @ Len { value: 0 | 1, .. }) => Ok((rest, flag)),
        (_, other) => Err(Stop::number(input, Code::Encoding, UNNAMED, other.value, "0 or 1")),
    }
}

#[inline(always)]
fn member(input: &[u8], form: ExpiryForm, base_ms: i64, limit: u64) -> Parsed<'_, Part<'_>> {
    let (rest, before) = leading_expiry(input, form, base_ms)?;
    let (rest, member) = string_within(rest, "member", limit)?;
    let (rest, after) = trailing_expiry(rest, form)?;
    Ok((rest, Part::Member(member, before.or(after))))
}

#[inline(always)]
fn pair(input: &[u8], form: ExpiryForm, base_ms: i64, limit: u64) -> Parsed<'_, Part<'_>> {
    let (rest, before) = leading_expiry(input, form, base_ms)?;
    let (rest, name) = string_within(rest, "field", limit)?;
    let (rest, value) = string_within(rest, "value", limit)?;
    let (rest, after) = trailing_expiry(rest, form)?;
    Ok((rest, Part::Pair(name, value, before.or(after))))
}

/// An expiry in front of its element is a length: zero for never, and else one more than the time
/// since the base.
#[inline(always)]
fn leading_expiry(
    input: &[u8],
    form: ExpiryForm,
    base_ms: i64,
) -> Parsed<'_, Option<ElementExpiry<'_>>> {
    let base_ms = match form {
        ExpiryForm::Absolute => 1,
        ExpiryForm::Offset => base_ms,
        ExpiryForm::Never | ExpiryForm::Millis | ExpiryForm::Seconds => {
            return Ok((input, None));
        }
    };

    let (rest, stored) = len_field("expiry").parse(input)?;
    let overflow = || Stop::number(input, Code::Expiry, "expiry", stored.value, "a time");
    let at_ms = match stored.value.checked_sub(1) {
        Some(offset) => Some(base_ms.checked_add_unsigned(offset).ok_or_else(overflow)?),
        None => None,
    };
    Ok((rest, Some(ElementExpiry { at_ms, stored: StoredExpiry::Len(stored) })))
}

#[inline(always)]
fn trailing_expiry(input: &[u8], form: ExpiryForm) -> Parsed<'_, Option<ElementExpiry<'_>>> {
    let in_millis =
        |ms| ElementExpiry { at_ms: (ms != -1).then_some(ms), stored: StoredExpiry::Millis(ms) };

    match form {
        ExpiryForm::Millis => field("expiry", le_i64).map(in_millis).map(Some).parse(input),
        ExpiryForm::Seconds => field("expiry", dragonfly_expiry).map(Some).parse(input),
        ExpiryForm::Never | ExpiryForm::Absolute | ExpiryForm::Offset => Ok((input, None)),
    }
}

fn dragonfly_expiry(input: &[u8]) -> Parsed<'_, ElementExpiry<'_>> {
    let (rest, text) = string(input, UNNAMED)?;
    let seconds = match text {
        Str::Int { value, .. } => Some(value.into()),
        Str::Raw { bytes, .. } => Value::Bytes(bytes).as_int(),
        Str::Lzf { .. } => None,
    };

    let in_ms =
        seconds.and_then(|seconds| seconds.saturating_add(DRAGONFLY_EPOCH).checked_mul(1000));
    let at_ms = match (seconds, in_ms) {
        (Some(-1), _) => None,
        (_, Some(at_ms)) => Some(at_ms),
        _ => return Err(Stop::encoding(input, UNNAMED, "a number of seconds")),
    };
    Ok((rest, ElementExpiry { at_ms, stored: StoredExpiry::Text(text) }))
}

#[inline(always)]
fn scored(input: &[u8], is_text: bool, limit: u64) -> Parsed<'_, Part<'_>> {
    let (rest, member) = string_within(input, "member", limit)?;
    let (rest, score) = if is_text {
        text_score(rest)?
    } else {
        field("score", le_f64).map(Score::Binary).parse(rest)?
    };
    Ok((rest, Part::Scored(member, score)))
}

fn text_score(input: &[u8]) -> Parsed<'_, Score<'_>> {
    match field("score", le_u8).parse(input)? {
        (rest, special @ 253..) => Ok((rest, Score::Special(special))),
        (rest, length) => bytes("score", length.into()).map(Score::Text).parse(rest),
    }
}

/// A stream ID as two big-endian u64.
fn raw_id(input: &[u8]) -> Parsed<'_, StreamId> {
    field("stream ID", be_u128)
        .map(|both| StreamId { ms: (both >> 64) as u64, seq: both as u64 })
        .parse(input)
}

/// A stream ID, or any other pair of lengths.
fn two_lens(input: &[u8]) -> Parsed<'_, Id2> {
    (len_field(UNNAMED), len_field(UNNAMED)).map(|(first, second)| Id2(first, second)).parse(input)
}

fn master_id_size(input: &[u8]) -> Parsed<'_, Len> {
    match len(input, UNNAMED)? {
        (rest, size @ Len { value: 16, .. }) => Ok((rest, size)),
        (_, other) => {
            Err(Stop::number(input, Code::Stream, "the size of the master ID", other.value, "16"))
        }
    }
}

fn stream_node(input: &[u8], limit: u64) -> Parsed<'_, Part<'_>> {
    (field("master ID", master_id_size), raw_id, string_field("node", limit))
        .map(|(size, master_id, listpack)| Part::StreamNode {
            master_id,
            width: size.width,
            listpack,
        })
        .parse(input)
}

fn stream_info(input: &[u8], revision: StreamRevision) -> Parsed<'_, Part<'_>> {
    let history = (
        field("first ID", two_lens),
        field("greatest deleted ID", two_lens),
        len_field("entries added"),
    )
        .map(|(first_id, max_deleted_id, entries_added)| StreamHistory {
            first_id,
            max_deleted_id,
            entries_added,
        });

    (
        len_field("length"),
        field("last ID", two_lens),
        cond(revision >= StreamRevision::History, history),
    )
        .map(|(length, last_id, history)| Part::StreamInfo { length, last_id, history })
        .parse(input)
}

fn group(input: &[u8], revision: StreamRevision, limit: u64) -> Parsed<'_, Part<'_>> {
    (
        string_field("group name", limit),
        field("last delivered ID", two_lens),
        cond(revision >= StreamRevision::History, len_field("entries read")),
    )
        .map(|(name, last_id, entries_read)| Part::Group { name, last_id, entries_read })
        .parse(input)
}

fn pending(input: &[u8]) -> Parsed<'_, Part<'_>> {
    (raw_id, field("delivery time", le_i64), len_field("deliveries"))
        .map(|(id, delivered_ms, deliveries)| Part::Pending { id, delivered_ms, deliveries })
        .parse(input)
}

fn consumer(input: &[u8], revision: StreamRevision, limit: u64) -> Parsed<'_, Part<'_>> {
    (
        string_field("consumer name", limit),
        field("seen time", le_i64),
        cond(revision >= StreamRevision::ActiveTime, field("active time", le_i64)),
    )
        .map(|(name, seen_ms, active_ms)| Part::Consumer { name, seen_ms, active_ms })
        .parse(input)
}

fn slot(input: &[u8], limit: u64) -> Parsed<'_, Part<'_>> {
    let (at_tag, index) = len_field("index").parse(input)?;
    let (rest, tag) = len_field("tag").parse(at_tag)?;

    let (rest, value) = match tag.value {
        0 => string_field("value", limit).map(Primitive::Str).parse(rest),
        1 => field("value", le_i64).map(Primitive::ArrayInt).parse(rest),
        2 => field("value", le_f64).map(Primitive::ArrayFloat).parse(rest),
        3 => field("value", short_string).map(Primitive::Str).parse(rest),
        other => Err(Stop::number(at_tag, Code::Encoding, "array tag", other, "0 to 3")),
    }?;
    Ok((rest, Part::Slot { index, tag, value }))
}

fn short_string(input: &[u8]) -> Parsed<'_, Str<'_>> {
    let (rest, text) = string(input, UNNAMED)?;
    if text.len() > SHORT_STRING as u64 {
        let what = "the length of a short string";
        return Err(Stop::number(input, Code::Encoding, what, text.len(), "at most 7"));
    }
    Ok((rest, text))
}

/// One item of module data, or the tag that ends them.
pub fn item(at_tag: &[u8], limit: u64) -> Parsed<'_, Part<'_>> {
    let (rest, tag) = len_field("module tag").parse(at_tag)?;

    let (rest, value) = match tag.value {
        0 => return Ok((rest, Part::End(Section::Items, Some(tag)))),
        1 => len_field("item").map(Primitive::Signed).parse(rest),
        2 => len_field("item").map(Primitive::Len).parse(rest),
        3 => field("item", le_f32).map(Primitive::Float).parse(rest),
        4 => field("item", le_f64).map(Score::Binary).map(Primitive::Score).parse(rest),
        5 => string_field("item", limit).map(Primitive::Str).parse(rest),
        other => Err(Stop::number(at_tag, Code::Encoding, "module tag", other, "0 to 5")),
    }?;
    Ok((rest, Part::Item { tag, value }))
}
