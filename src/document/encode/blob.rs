//! Builds a blob from its JSON fields, or from bare values.

use crate::base::error::{Error, Result};
use crate::base::json::fields::Fields;
use crate::base::json::node::Node;
use crate::blob::listpack::{self, BacklenRule};
use crate::blob::quicklist::{DEFAULT_FILL, Generation};
use crate::blob::{
    Intset, Listpack, Lzf, Packing, Quicklist, Sds, Value, Ziplist, Zipmap, intset, sds, ziplist,
    zipmap,
};
use crate::input::Kind;

pub const PACKINGS: [Packing; 4] =
    [Packing::Listpack, Packing::Ziplist, Packing::Intset, Packing::Zipmap];

/// The fields of an entry of a ziplist, listpack or intset.
struct Entry<'a> {
    value: Node<'a>,
    encoding: Option<Node<'a>>,
    /// Of the prevlen or backlen.
    width: Option<Node<'a>>,
}

impl<'a> Entry<'a> {
    /// Takes them in one pass, because a file has tens of millions. An entry may move between kinds
    /// of blob.
    #[inline(always)]
    fn of(node: Node<'a>, width_name: &[u8]) -> Result<Self> {
        if !node.is_object() {
            return Ok(Self { value: node, encoding: None, width: None });
        }

        let mut value = None;
        let mut encoding = None;
        let mut width = None;

        for (name, member) in node.members() {
            match name {
                b"offset" | b"size" | b"prevlen" | b"backlen" => {}
                b"value" if value.is_none() => value = Some(member),
                _ if member.is_null() => {}
                b"encoding" => encoding = Some(member),
                b"prevlen_width" | b"backlen_width" => {
                    width = (name[0] == width_name[0]).then_some(member)
                }
                _ => return Err(member.error("this field is unknown here, or is given twice")),
            }
        }
        Ok(Self { value: value.ok_or_else(|| node.missing("value"))?, encoding, width })
    }
}

/// A width of 1 or 5 bytes.
#[inline]
fn is_wide(width: Option<Node>) -> Result<bool> {
    width.map_or(Ok(false), |node| match node.integer::<u8>()? {
        width @ (1 | 5) => Ok(width == 5),
        _ => Err(node.expected("1 or 5")),
    })
}

/// Appends the blob. `rule` is for a backlen in dispute whose width the document does not give.
pub fn packed(
    fields: &Fields,
    packing: Packing,
    rule: BacklenRule,
    out: &mut Vec<u8>,
) -> Result<()> {
    let entries = fields.require("entries")?;
    let saturated = fields.flag("saturated")?;

    match packing {
        Packing::Ziplist => {
            let mut writer = ziplist::Writer::new(out);
            entries.each(|node| {
                let entry = Entry::of(node, b"prevlen_width")?;
                let encoding = entry
                    .encoding
                    .map(|name| name.choice(ziplist::Encoding::ALL, ziplist::Encoding::name))
                    .transpose()?;
                writer.push(Value::Bytes(&entry.value.bytes()?), encoding, is_wide(entry.width)?);
                Ok(())
            })?;
            writer.finish(saturated)?;
        }
        Packing::Listpack => {
            let mut writer = listpack::Writer::new(out);
            entries.each(|node| {
                let entry = Entry::of(node, b"backlen_width")?;
                let encoding = entry
                    .encoding
                    .map(|name| name.choice(listpack::Encoding::ALL, listpack::Encoding::name))
                    .transpose()?;
                let width = entry.width.map(Node::integer::<usize>).transpose()?;

                writer.push(Value::Bytes(&entry.value.bytes()?), encoding, |size| {
                    BacklenRule::with_width(size, width).unwrap_or(rule)
                });
                Ok(())
            })?;
            writer.finish(saturated)?;
        }
        Packing::Intset => out.extend(intset(fields, entries)?.encode()?),
        Packing::Zipmap => {
            out.extend(Zipmap { entries: zipmap_entries(entries)?, saturated }.encode())
        }
    }

    fields.finish(&[
        "zlbytes",
        "zltail",
        "zllen",
        "total_bytes",
        "count",
        "length",
        "zmlen",
        "width",
    ])
}

/// Whether an intset can hold these entries.
pub fn are_integers(entries: Node) -> bool {
    let is_integer = |node: Node| {
        Value::Bytes(&Entry::of(node, b"-")?.value.bytes()?)
            .as_int()
            .map(drop)
            .ok_or_else(|| node.error(""))
    };
    entries.each(is_integer).is_ok()
}

fn intset(fields: &Fields, entries: Node) -> Result<Intset> {
    let mut members = Vec::with_capacity(64);
    entries.each(|node| {
        let value = Entry::of(node, b"-")?.value;
        members.push(
            Value::Bytes(&value.bytes()?)
                .as_int()
                .ok_or_else(|| value.expected("a 64-bit integer"))?,
        );
        Ok(())
    })?;

    match fields.integer_or("width", 2)? {
        width @ (2 | 4 | 8) => Ok(Intset::of(members, width)),
        _ => Err(fields.require("width")?.expected("2, 4 or 8")),
    }
}

fn zipmap_entries(entries: Node) -> Result<Vec<zipmap::Entry>> {
    let mut built = Vec::new();
    entries.each(|node| {
        let row = Fields::row(node, &["field", "value"])?;
        let mut entry =
            zipmap::Entry::new(&row.require("field")?.bytes()?, &row.require("value")?.bytes()?);
        entry.wide_field = is_wide(row.get("field_width"))?;
        entry.wide_value = is_wide(row.get("value_width"))?;

        if let Some(free) = row.get("free") {
            entry.free = Some(free.bytes()?.into_owned())
                .filter(|free| free.len() < 256)
                .ok_or_else(|| free.expected("at most 255 bytes"))?;
        }

        built.push(entry);
        row.finish(&["offset", "size"])
    })?;
    Ok(built)
}

pub fn sds(fields: &Fields) -> Result<Vec<u8>> {
    let header = fields
        .get("header")
        .map(|name| name.choice(sds::Header::ALL, sds::Header::name))
        .transpose()?;

    let spare = fields.get("spare").map(Node::bytes).transpose()?.unwrap_or_default().into_owned();
    let marks = match fields.integer_or("marks", 0)? {
        marks @ ..32 => marks,
        _ => return Err(fields.require("marks")?.expected("0 to 31")),
    };

    let string = Sds::with(fields.require("value")?.bytes()?.into_owned(), header, marks, spare);
    fields.finish(&["len", "alloc"]).map(|()| string.encode())
}

pub fn lzf(fields: &Fields) -> Result<Vec<u8>> {
    let value = fields.require("value")?.bytes()?;
    let mut stream = Vec::new();
    fields.get("stream").map(|node| node.base64(&mut stream)).transpose()?;
    let prefix = match fields.integer_or("prefix_width", 0)? {
        width @ (0 | 4 | 8) => width,
        _ => return Err(fields.require("prefix_width")?.expected("0, 4 or 8")),
    };
    fields.finish(&["tokens"]).map(|()| Lzf::with(&value, stream, prefix).encode())
}

/// The settings under which a quicklist is built.
#[derive(Debug, Clone, Copy)]
pub struct QuicklistOptions {
    pub generation: Generation,
    pub fill: i32,
    pub compress_depth: usize,
}

impl QuicklistOptions {
    pub fn start(self) -> Result<Quicklist> {
        let mut list = Quicklist::new(self.generation);
        list.set_fill(self.fill)?;
        list.set_compress_depth(self.compress_depth);
        Ok(list)
    }
}

/// A quicklist from its items alone.
pub fn quicklist_of_entries(
    fields: &Fields,
    generation: Generation,
    entries: Node,
) -> Result<Vec<u8>> {
    let fill = fields.integer_or("fill", DEFAULT_FILL)?;
    let compress_depth = fields.integer_or("compress_depth", 0)?;
    let mut list = QuicklistOptions { generation, fill, compress_depth }
        .start()
        .map_err(|error| fields.node.error(error))?;

    entries.each(|node| {
        list.push_tail(&Entry::of(node, b"-")?.value.bytes()?);
        Ok(())
    })?;
    list.encode()
}

/// The blob that a server holds after these values are added in order.
pub fn from_values(kind: Kind, values: &[Vec<u8>], options: QuicklistOptions) -> Result<Vec<u8>> {
    match (kind, values) {
        (Kind::Ziplist, _) => pushed(Ziplist::new(), values, Ziplist::push_tail).encode(),
        (Kind::Listpack, _) => pushed(Listpack::new(), values, Listpack::push_tail).encode(),
        (Kind::Quicklist, _) => pushed(options.start()?, values, Quicklist::push_tail).encode(),
        (Kind::Intset, _) => {
            let members = values.iter().map(|value| intset::member(value));
            Intset::of(members.collect::<Result<_>>()?, 2).encode()
        }
        (Kind::Zipmap, _) if values.len().is_multiple_of(2) => {
            let mut map = Zipmap::new();
            values.chunks_exact(2).for_each(|pair| map.put(&pair[0], &pair[1]));
            Ok(map.encode())
        }
        (Kind::Zipmap, _) => Err(Error::invalid("a zipmap takes fields and values in pairs")),
        (Kind::Sds, [value]) => Ok(Sds::new(value).encode()),
        (Kind::Lzf, [value]) if !value.is_empty() => Ok(Lzf::new(value).encode()),
        (Kind::Sds | Kind::Lzf, _) => Err(Error::invalid(format!(
            "{} takes one value, which for lzf cannot be empty",
            kind.name()
        ))),
        (Kind::Rdb | Kind::Payload | Kind::Aof, _) => {
            Err(Error::invalid("files and payloads are built from a document: use --json"))
        }
    }
}

fn pushed<T>(mut list: T, values: &[Vec<u8>], push: fn(&mut T, &[u8])) -> T {
    values.iter().for_each(|value| push(&mut list, value));
    list
}
