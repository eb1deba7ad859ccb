//! A blob's fields as JSON. Offsets count from the start of the blob.

use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::blob::lzf::{self, Token};
use crate::blob::parse::short_length_size;
use crate::blob::{Lzf, Packing, Sds, UNCOUNTED, Value, intset, listpack, ziplist, zipmap};

/// Appends members to an open object. After a fault they are still well formed, and hold the
/// entries before it.
pub fn packed(out: &mut Lines, packing: Packing, blob: &[u8]) -> Result<()> {
    let json = out.buffer.name("kind").word(packing.name());
    let saturated = match packing {
        Packing::Ziplist => ziplist::header(blob).is_ok_and(|(_, header)| {
            json.name("zlbytes")
                .unsigned(header.zlbytes.into())
                .name("zltail")
                .unsigned(header.zltail.into());
            json.name("zllen").count(header.zllen.into());
            header.zllen == UNCOUNTED
        }),
        Packing::Listpack => listpack::header(blob).is_ok_and(|(_, header)| {
            json.name("total_bytes")
                .unsigned(header.total_bytes.into())
                .name("count")
                .count(header.count.into());
            header.count == UNCOUNTED
        }),
        Packing::Intset => intset::header(blob).is_ok_and(|(_, header)| {
            json.name("width").count(header.width).name("length").unsigned(header.length.into());
            false
        }),
        Packing::Zipmap => blob.first().is_some_and(|&zmlen| {
            json.name("zmlen").count(zmlen.into());
            zmlen == zipmap::UNCOUNTED
        }),
    };

    if saturated {
        json.name("saturated").raw("true");
    }
    json.name("entries").raw("[");

    let walked = match packing {
        Packing::Ziplist => ziplist_entries(out, blob),
        Packing::Listpack => listpack_entries(out, blob),
        Packing::Intset => intset_entries(out, blob),
        Packing::Zipmap => zipmap_entries(out, blob),
    };

    out.buffer.raw("]");
    walked
}

#[inline(always)]
fn open_entry<'o>(out: &'o mut Lines, offset: usize, size: usize) -> &'o mut Vec<u8> {
    out.buffer.comma().raw("{\"offset\":").count(offset).raw(",\"size\":").count(size)
}

#[inline(always)]
fn close_entry(out: &mut Lines, value: Value) -> Result<()> {
    out.buffer.raw(",\"value\":");
    out.value(value)?;
    out.buffer.raw("}");
    Ok(())
}

fn ziplist_entries(out: &mut Lines, blob: &[u8]) -> Result<()> {
    ziplist::walk(blob, &mut |entry: ziplist::Stored<'_>| {
        let json =
            open_entry(out, entry.offset, entry.size).raw(",\"prevlen\":").count(entry.prevlen);
        json.raw(",\"prevlen_width\":").count(short_length_size(entry.wide_prevlen));
        json.raw(",\"encoding\":").word(entry.encoding.name());
        close_entry(out, entry.value)
    })
}

fn listpack_entries(out: &mut Lines, blob: &[u8]) -> Result<()> {
    listpack::walk(blob, &mut |entry: listpack::Stored<'_>| {
        let json = open_entry(out, entry.offset, entry.size)
            .raw(",\"backlen\":")
            .count(entry.content_size());
        if entry.rule().is_some() {
            json.name("backlen_width").count(entry.backlen.len());
        }
        json.raw(",\"encoding\":").word(entry.encoding.name());
        close_entry(out, entry.value)
    })
}

fn intset_entries(out: &mut Lines, blob: &[u8]) -> Result<()> {
    let width = intset::header(blob).map_or(0, |(_, header)| header.width);
    intset::walk(blob, &mut |entry: intset::Stored| {
        open_entry(out, entry.offset, width);
        close_entry(out, Value::Int(entry.value))
    })
}

fn zipmap_entries(out: &mut Lines, blob: &[u8]) -> Result<()> {
    zipmap::walk(blob, &mut |entry: zipmap::Stored<'_>| {
        let json = open_entry(out, entry.offset, entry.size).name("field").bytes(entry.field);
        for (name, wide) in [("field_width", entry.wide_field), ("value_width", entry.wide_value)] {
            if wide {
                json.name(name).count(short_length_size(wide));
            }
        }

        if !entry.free.is_empty() {
            json.name("free").bytes(entry.free);
        }
        close_entry(out, Value::Bytes(entry.value))
    })
}

pub fn sds(out: &mut Lines, string: &Sds) -> Result<()> {
    let json = out.buffer.name("kind").word("sds").name("header").word(string.header().name());
    json.name("len").count(string.value().len()).name("alloc").count(string.alloc());
    if string.marks != 0 {
        json.name("marks").count(string.marks.into());
    }
    if !string.spare.is_empty() {
        json.name("spare").bytes(&string.spare);
    }
    json.name("value");
    out.value(Value::Bytes(string.value()))
}

pub fn lzf(out: &mut Lines, lzf: &Lzf) -> Result<()> {
    out.buffer.name("kind").word("lzf").name("prefix_width").count(lzf.prefix).name("value");
    out.value(Value::Bytes(lzf.value()))?;
    out.buffer.name("stream").base64(&lzf.stream).name("tokens").raw("[");

    let mut offset = lzf.prefix;
    for (token, bytes) in lzf::tokens(&lzf.stream) {
        let json = open_entry(out, offset, bytes.len());
        match token {
            Token::Literal(literal) => json.name("length").count(literal.len()),
            Token::Reference { distance, length } => {
                json.name("length").count(length).name("distance").count(distance)
            }
        };

        json.raw("}");
        offset += bytes.len();
        out.spill()?;
    }

    out.buffer.raw("]");
    Ok(())
}
