//! An LZF stream as a table of its tokens.

use super::blob::Blob;
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::text::counted;
use crate::blob::lzf::{self, Token};
use crate::blob::{Lzf, Packing, Value};
use crate::view::layout::Class;
use crate::view::layout::leaf::describe_reference;
use crate::view::layout::roles::Contents;
use crate::view::screen::{Screen, Tone};
use crate::view::table::{Column, Last, Table};

/// Shows at most `limit` tokens, and then the quicklist node that they expand to, if they do.
pub fn show(screen: &mut Screen, blob: &[u8], limits: Limits, limit: usize) -> Result<()> {
    let (prefix, stream) = lzf::split_prefix(blob);
    let parsed = Lzf::parse_within(blob, limits);
    let bytes = parsed.as_ref().map_or(&[][..], Lzf::value);
    tokens(screen, prefix, stream, parsed.is_ok().then_some(bytes), limit)?;

    let is_valid = |packing: &Packing| packing.count_and_faults(bytes).1.is_empty();
    if let Some(packing) = [Packing::Listpack, Packing::Ziplist].into_iter().find(is_valid) {
        screen.line("")?;
        let node = Blob { packing, bytes, contents: &Contents::Unknown };
        node.show_alone(screen, Some("expanded".into()), limit)?;
    }
    parsed.map(drop)
}

/// `prefix` is how many bytes stand in front of the stream and hold its size.
pub fn tokens(
    screen: &mut Screen,
    prefix: usize,
    stream: &[u8],
    expanded: Option<&[u8]>,
    limit: usize,
) -> Result<()> {
    let count = lzf::tokens(stream).count();
    let size = (prefix + stream.len()) as u64;
    let mut title = vec!["lzf".into(), counted(size, "byte"), counted(count as u64, "token")];
    title.extend(
        expanded.map(|bytes| format!("expands to {}", counted(bytes.len() as u64, "byte"))),
    );
    title.extend((prefix > 0).then(|| format!("its size in front takes {prefix}")));
    screen.title(&title)?;
    screen.line("")?;

    let expanded = expanded.unwrap_or_default();
    let mut table = Table::new([
        Column::right("#").up_to(count.min(limit).saturating_sub(1) as u64),
        Column::right("offset").up_to(size),
        Column::right("size"),
        Column::right("to").up_to(expanded.len() as u64),
        Column::left("token").toned(Tone::Field(Class::Link)),
        Column::left("gives").toned(Tone::Field(Class::Data)),
    ]);

    let (mut offset, mut produced) = (prefix, 0);
    for (index, (token, bytes)) in lzf::tokens(stream).enumerate().take(limit) {
        let (what, length, gives) = match token {
            Token::Literal(literal) => {
                (format!("literal of {}", literal.len()), literal.len(), Some(literal))
            }
            Token::Reference { distance, length } => {
                let copied = expanded.get(produced..produced + length);
                (describe_reference(distance, length), length, copied)
            }
        };

        let numbers = [index, offset, bytes.len(), produced].map(|number| number.to_string());
        let gives = gives.map(|gives| Last::value(Value::Bytes(gives), screen)).unwrap_or_default();
        table.row(screen, numbers.into_iter().chain([what]).collect(), gives)?;
        offset += bytes.len();
        produced += length;
    }

    table.draw(screen)?;
    Ok(screen.more(count, limit)?)
}
