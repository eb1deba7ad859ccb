//! An LZF stream as a table of its tokens.

use super::blob;
use super::layout::Class;
use super::screen::{Screen, Tone};
use super::table::{Columns, LEFT, RIGHT, digits};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::text::{counted, preview};
use crate::blob::lzf::{self, Token};
use crate::blob::{Lzf, Packing};

/// Shows at most `limit` tokens, and then the quicklist node that they expand to, if they do.
pub fn show(screen: &mut Screen, blob: &[u8], limits: Limits, limit: usize) -> Result<()> {
    let (prefix, stream) = lzf::split_prefix(blob);
    let parsed = Lzf::parse_within(blob, limits);
    let value = parsed.as_ref().map_or(&[][..], Lzf::value);
    let count = lzf::tokens(stream).count();
    let mut title =
        vec!["lzf".into(), counted(blob.len() as u64, "byte"), counted(count as u64, "token")];

    title.extend(
        parsed.is_ok().then(|| format!("expands to {}", counted(value.len() as u64, "byte"))),
    );
    title.extend((prefix > 0).then(|| format!("its size in front takes {prefix}")));
    screen.title(&title)?;

    let fixed = [
        ("#", digits(count), RIGHT),
        ("offset", digits(blob.len()), RIGHT),
        ("size", 2, RIGHT),
        ("to", digits(value.len()), RIGHT),
    ];

    let columns = Columns::new(fixed.into_iter().chain([("token", 29, LEFT)]), screen.width);
    columns.headings(screen, "gives")?;
    let mut offset = prefix;
    let mut produced = 0;

    for (index, (token, bytes)) in lzf::tokens(stream).enumerate().take(limit) {
        let (class, what, length, gives) = match token {
            Token::Literal(literal) => {
                (Class::Data, format!("literal of {}", literal.len()), literal.len(), Some(literal))
            }
            Token::Reference { distance, length } => (
                Class::Link,
                format!("back-reference: {length} from -{distance}"),
                length,
                value.get(produced..produced + length),
            ),
        };

        let numbers = [index, offset, bytes.len(), produced].map(|number| number.to_string());
        let cells: Vec<_> = numbers
            .iter()
            .map(|number| (Tone::Plain, &number[..]))
            .chain([(Tone::Field(class), &what[..])])
            .collect();

        columns.row(
            screen,
            &cells,
            (
                Tone::Plain,
                &gives.map_or(String::new(), |gives| preview(gives, columns.room.max(12))),
            ),
        )?;

        offset += bytes.len();
        produced += length;
    }

    screen.more(count, limit)?;
    if let Some(packing) = [Packing::Listpack, Packing::Ziplist]
        .into_iter()
        .find(|packing| packing.count_and_faults(value).1.is_empty())
    {
        screen.line("")?;
        blob::show(screen, packing, value, Some("expanded".into()), limit)?;
    }
    parsed.map(drop)
}
