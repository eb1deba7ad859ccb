//! A nom parser for each part of a record. `values` says in which order they come.

use crate::base::fault::Code;
use crate::blob::Value;
use crate::blob::length::{Len, len};
use crate::blob::parse::{self, Parsed, Stop};
use crate::blob::string::{Str, string};
use crate::rdb::context::MAGIC_SIZE;
use crate::rdb::dialect::Dialect;
use crate::rdb::opcode::FieldKind;
use crate::rdb::part::{Part, SHORT_STRING, StreamHistory};
use crate::rdb::primitive::{ElementExpiry, Id2, Primitive, Score, StoredExpiry, StreamId};
use crate::rdb::types::{DRAGONFLY_EPOCH, ExpiryForm, StreamRevision};

/// The dialect and version in the nine bytes that start a file.
pub fn magic(bytes: &[u8]) -> Option<(Dialect, u16)> {
    [Dialect::Redis, Dialect::Valkey].into_iter().find_map(|dialect| {
        let digits = bytes.get(..MAGIC_SIZE)?.strip_prefix(dialect.magic().as_bytes())?;
        let add = |sum: u16, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + u16::from(digit - b'0'));
        Some((dialect, digits.iter().try_fold(0, add).filter(|&version| version > 0)?))
    })
}

#[inline(always)]
pub fn long<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, i64> {
    parse::array(input, field).map(|(rest, bytes)| (rest, i64::from_le_bytes(bytes)))
}

#[inline(always)]
fn double<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, f64> {
    parse::array(input, field).map(|(rest, bytes)| (rest, f64::from_le_bytes(bytes)))
}

/// Runs `parser` only if the format has the field.
fn when<'a, T>(
    present: bool,
    input: &'a [u8],
    parser: impl FnOnce(&'a [u8]) -> Parsed<'a, T>,
) -> Parsed<'a, Option<T>> {
    if present { map(parser(input), Some) } else { Ok((input, None)) }
}

#[inline(always)]
pub fn map<'a, T, U>(parsed: Parsed<'a, T>, convert: impl FnOnce(T) -> U) -> Parsed<'a, U> {
    parsed.map(|(rest, value)| (rest, convert(value)))
}

#[inline(always)]
pub fn primitive<'a>(input: &'a [u8], field: &'static str, kind: FieldKind) -> Parsed<'a, Primitive<'a>> {
    match kind {
        FieldKind::Len => map(len(input, field), Primitive::Len),
        FieldKind::Str => map(string(input, field), Primitive::Str),
        FieldKind::Byte => map(parse::byte(input, field), Primitive::Byte),
        FieldKind::Word => map(parse::u32_le(input, field), Primitive::Word),
        FieldKind::Long => map(long(input, field), Primitive::Long),
    }
}

/// A length that must be 0 or 1.
pub fn flag<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, Len> {
    match len(input, field)? {
        (rest, flag @ Len { value: 0 | 1, .. }) => Ok((rest, flag)),
        (_, other) => Err(Stop::number(input, Code::Encoding, field, other.value, "0 or 1")),
    }
}

#[inline(always)]
fn leading_expiry(input: &[u8], form: ExpiryForm, base: i64) -> Parsed<'_, Option<ElementExpiry<'_>>> {
    if !matches!(form, ExpiryForm::Absolute | ExpiryForm::Offset) {
        return Ok((input, None));
    }
    let (rest, stored) = len(input, "expiry")?;
    let base = if form == ExpiryForm::Offset { base } else { 1 };
    let overflow = || Stop::number(input, Code::Expiry, "expiry", stored.value, "a time");
    let at_ms =
        stored.value.checked_sub(1).map(|offset| base.checked_add_unsigned(offset).ok_or_else(overflow));
    Ok((rest, Some(ElementExpiry { at_ms: at_ms.transpose()?, stored: StoredExpiry::Len(stored) })))
}

#[inline(always)]
fn trailing_expiry(input: &[u8], form: ExpiryForm) -> Parsed<'_, Option<ElementExpiry<'_>>> {
    match form {
        ExpiryForm::Millis => map(long(input, "expiry"), |ms| {
            Some(ElementExpiry { at_ms: (ms != -1).then_some(ms), stored: StoredExpiry::Millis(ms) })
        }),
        ExpiryForm::Seconds => map(expiry_in_seconds(input), Some),
        _ => Ok((input, None)),
    }
}

fn expiry_in_seconds(input: &[u8]) -> Parsed<'_, ElementExpiry<'_>> {
    let (rest, text) = string(input, "expiry")?;
    let seconds = match text {
        Str::Int { value, .. } => Some(value.into()),
        Str::Raw { bytes, .. } => Value::Bytes(bytes).as_int(),
        Str::Lzf { .. } => None,
    };
    let at_ms =
        match seconds.map(|seconds| (seconds, seconds.saturating_add(DRAGONFLY_EPOCH).checked_mul(1000))) {
            Some((-1, _)) => None,
            Some((_, Some(at_ms))) => Some(at_ms),
            _ => return Err(Stop::encoding(input, "expiry", "a number of seconds")),
        };
    Ok((rest, ElementExpiry { at_ms, stored: StoredExpiry::Text(text) }))
}

#[inline(always)]
pub fn member(input: &[u8], form: ExpiryForm, base: i64) -> Parsed<'_, Part<'_>> {
    let (input, before) = leading_expiry(input, form, base)?;
    let (input, member) = string(input, "member")?;
    map(trailing_expiry(input, form), |after| Part::Member(member, before.or(after)))
}

#[inline(always)]
pub fn pair(input: &[u8], form: ExpiryForm, base: i64) -> Parsed<'_, Part<'_>> {
    let (input, before) = leading_expiry(input, form, base)?;
    let (input, field) = string(input, "field")?;
    let (input, value) = string(input, "value")?;
    map(trailing_expiry(input, form), |after| Part::Pair(field, value, before.or(after)))
}

#[inline(always)]
pub fn scored(input: &[u8], text: bool) -> Parsed<'_, Part<'_>> {
    let (input, member) = string(input, "member")?;
    let score = match text {
        false => map(double(input, "score"), Score::Binary),
        true => match parse::byte(input, "score")? {
            (rest, special @ 253..) => Ok((rest, Score::Special(special))),
            (rest, length) => map(parse::bytes(rest, "score", length.into()), Score::Text),
        },
    };
    map(score, |score| Part::Scored(member, score))
}

pub fn id(input: &[u8]) -> Parsed<'_, StreamId> {
    map(parse::array(input, "stream ID"), StreamId::from_bytes)
}

fn id2<'a>(input: &'a [u8], field: &'static str) -> Parsed<'a, Id2> {
    let (input, ms) = len(input, field)?;
    map(len(input, field), |seq| Id2(ms, seq))
}

pub fn stream_node(input: &[u8]) -> Parsed<'_, Part<'_>> {
    let (rest, size) = len(input, "master ID")?;
    if size.value != 16 {
        return Err(Stop::number(input, Code::Stream, "the size of the master ID", size.value, "16"));
    }
    let (rest, master_id) = id(rest)?;
    map(string(rest, "node"), |listpack| Part::StreamNode { master_id, width: size.width, listpack })
}

pub fn stream_info(input: &[u8], revision: StreamRevision) -> Parsed<'_, Part<'_>> {
    let (input, length) = len(input, "length")?;
    let (input, last_id) = id2(input, "last ID")?;
    let history = when(revision >= StreamRevision::History, input, |input| {
        let (input, first_id) = id2(input, "first ID")?;
        let (input, max_deleted_id) = id2(input, "greatest deleted ID")?;
        map(len(input, "entries added"), |entries_added| StreamHistory {
            first_id,
            max_deleted_id,
            entries_added,
        })
    });
    map(history, |history| Part::StreamInfo { length, last_id, history })
}

pub fn group(input: &[u8], revision: StreamRevision) -> Parsed<'_, Part<'_>> {
    let (input, name) = string(input, "group name")?;
    let (input, last_id) = id2(input, "last delivered ID")?;
    let entries_read = when(revision >= StreamRevision::History, input, |input| len(input, "entries read"));
    map(entries_read, |entries_read| Part::Group { name, last_id, entries_read })
}

pub fn pending(input: &[u8]) -> Parsed<'_, Part<'_>> {
    let (input, id) = id(input)?;
    let (input, delivered_ms) = long(input, "delivery time")?;
    map(len(input, "deliveries"), |deliveries| Part::Pending { id, delivered_ms, deliveries })
}

pub fn consumer(input: &[u8], revision: StreamRevision) -> Parsed<'_, Part<'_>> {
    let (input, name) = string(input, "consumer name")?;
    let (input, seen_ms) = long(input, "seen time")?;
    let active_ms = when(revision >= StreamRevision::ActiveTime, input, |input| long(input, "active time"));
    map(active_ms, |active_ms| Part::Consumer { name, seen_ms, active_ms })
}

pub fn two_lens<'a>(
    input: &'a [u8],
    field: &'static str,
    part: fn(Len, Len) -> Part<'a>,
) -> Parsed<'a, Part<'a>> {
    map(id2(input, field), |Id2(first, second)| part(first, second))
}

pub fn message(input: &[u8]) -> Parsed<'_, Part<'_>> {
    let (input, name) = string(input, "message ID")?;
    map(id2(input, "entry ID"), |id| Part::Message { name, id })
}

pub fn slot(input: &[u8]) -> Parsed<'_, Part<'_>> {
    let (at_tag, index) = len(input, "index")?;
    let (input, tag) = len(at_tag, "tag")?;
    let value = match tag.value {
        0 | 3 => match string(input, "value")? {
            (_, text) if tag.value == 3 && text.len() > SHORT_STRING as u64 => Err(Stop::number(
                input,
                Code::Encoding,
                "the length of a short string",
                text.len(),
                "at most 7",
            )),
            (rest, text) => Ok((rest, Primitive::Str(text))),
        },
        1 => map(long(input, "value"), Primitive::ArrayInt),
        2 => map(double(input, "value"), Primitive::ArrayFloat),
        other => Err(Stop::number(at_tag, Code::Encoding, "array tag", other, "0 to 3")),
    };
    map(value, |value| Part::Slot { index, tag, value })
}

/// One item of module data, or the tag that ends them.
pub fn item(at_tag: &[u8]) -> Parsed<'_, Part<'_>> {
    let (input, tag) = len(at_tag, "module tag")?;
    let value = match tag.value {
        0 => return Ok((input, Part::End(crate::rdb::part::Section::Items, Some(tag)))),
        1 => map(len(input, "item"), Primitive::Signed),
        2 => map(len(input, "item"), Primitive::Len),
        3 => map(parse::array(input, "item"), |bytes| Primitive::Float(f32::from_le_bytes(bytes))),
        4 => map(double(input, "item"), |number| Primitive::Score(Score::Binary(number))),
        5 => map(string(input, "item"), Primitive::Str),
        other => Err(Stop::number(at_tag, Code::Encoding, "module tag", other, "0 to 5")),
    };
    map(value, |value| Part::Item { tag, value })
}

/// The bytes of one command in RESP: `*` and a count, then that many of `$`, a size and bytes.
pub fn command(input: &[u8]) -> Parsed<'_, &[u8]> {
    let (mut rest, words) = resp_number(input, b'*')?;
    for _ in 0..words {
        rest = resp_word(rest)?.0;
    }
    Ok((rest, &input[..input.len() - rest.len()]))
}

pub fn resp_word(input: &[u8]) -> Parsed<'_, ()> {
    let (data, size) = resp_number(input, b'$')?;
    line_end(parse::bytes(data, "command", size)?.0)
}

pub fn resp_number(input: &[u8], sigil: u8) -> Parsed<'_, u64> {
    let (rest, first) = parse::byte(input, "command")?;
    let digits = rest.iter().take(18).take_while(|byte| byte.is_ascii_digit()).count();
    if first != sigil || (digits == 0 && !rest.is_empty()) {
        return Err(Stop::encoding(input, "command", "RESP"));
    }
    let number = rest[..digits].iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
    map(line_end(&rest[digits..]), |()| number)
}

fn line_end(input: &[u8]) -> Parsed<'_, ()> {
    match parse::array(input, "command")? {
        (rest, [b'\r', b'\n']) => Ok((rest, ())),
        _ => Err(Stop::encoding(input, "command", "the end of a RESP line")),
    }
}
