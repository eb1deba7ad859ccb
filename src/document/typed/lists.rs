//! The documents of a ziplist, a listpack, an intset and a zipmap.

use serde::{Deserialize, Serialize};

use super::shape::{Entry, EntryFields, Shape, one_of, serde_through};
use crate::base::error::{Error, Result};
use crate::base::json::exact::Bytes;
use crate::base::value::Value;
use crate::blob::listpack::{self, BacklenRule};
use crate::blob::{Intset, Listpack, UNCOUNTED, Ziplist, Zipmap, intset, ziplist, zipmap};
use crate::input::Kind;

serde_through!(Ziplist, ZiplistShape);
serde_through!(Listpack, ListpackShape);
serde_through!(Intset, IntsetShape);
serde_through!(Zipmap, ZipmapShape);

fn is_wide(name: &str, width: Option<usize>) -> Result<bool> {
    Ok(one_of(name, width, &[1, 5])? == 5)
}

#[derive(Serialize, Deserialize)]
pub struct ZiplistShape<'a> {
    zlbytes: Option<usize>,
    zltail: Option<usize>,
    zllen: Option<u16>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    saturated: bool,
    entries: Vec<Entry<'a, ziplist::Encoding>>,
}

impl<'a> Shape<'a> for ZiplistShape<'a> {
    type Tree = Ziplist;
    const KIND: Kind = Kind::Ziplist;

    fn of(list: &'a Ziplist) -> Result<Self> {
        let places = list.offsets().zip(list.prevlens());
        let entries = list.entries().iter().zip(places).map(|(entry, (offset, prevlen))| {
            Entry::Whole(EntryFields {
                prevlen: Some(prevlen),
                prevlen_width: Some(entry.prevlen_width()),
                encoding: Some(entry.encoding()),
                ..EntryFields::at(offset, entry.size(), Bytes::of(entry.value()))
            })
        });

        Ok(Self {
            zlbytes: Some(list.size()),
            zltail: list.offsets().last().or(Some(ziplist::HEADER_SIZE)),
            zllen: Some(if list.saturated { UNCOUNTED } else { list.entries().len() as u16 }),
            saturated: list.saturated,
            entries: entries.collect(),
        })
    }

    fn build(self) -> Result<Ziplist> {
        let mut blob = Vec::new();
        let mut writer = ziplist::Writer::new(&mut blob);
        for entry in self.entries.into_iter().map(Entry::fields) {
            let wide_prevlen = is_wide("prevlen_width", entry.prevlen_width)?;
            writer.push(Value::Bytes(&entry.value), entry.encoding, wide_prevlen);
        }
        writer.finish(self.saturated)?;
        Ziplist::parse(&blob)
    }
}

#[derive(Serialize, Deserialize)]
pub struct ListpackShape<'a> {
    total_bytes: Option<usize>,
    count: Option<u16>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    saturated: bool,
    entries: Vec<Entry<'a, listpack::Encoding>>,
}

impl<'a> Shape<'a> for ListpackShape<'a> {
    type Tree = Listpack;
    const KIND: Kind = Kind::Listpack;

    fn of(list: &'a Listpack) -> Result<Self> {
        let entries = list.entries().iter().zip(list.offsets()).map(|(entry, offset)| {
            let backlen = entry.backlen();
            Entry::Whole(EntryFields {
                backlen: Some(backlen),
                backlen_width: BacklenRule::disputes(backlen).then(|| entry.size() - backlen),
                encoding: Some(entry.encoding()),
                ..EntryFields::at(offset, entry.size(), Bytes::of(entry.value()))
            })
        });

        Ok(Self {
            total_bytes: Some(list.size()),
            count: Some(if list.saturated { UNCOUNTED } else { list.entries().len() as u16 }),
            saturated: list.saturated,
            entries: entries.collect(),
        })
    }

    fn build(self) -> Result<Listpack> {
        let mut blob = Vec::new();
        let mut writer = listpack::Writer::new(&mut blob);
        for entry in self.entries.into_iter().map(Entry::fields) {
            let rule =
                |size| BacklenRule::with_width(size, entry.backlen_width).unwrap_or_default();
            writer.push(Value::Bytes(&entry.value), entry.encoding, rule);
        }
        writer.finish(self.saturated)?;
        Listpack::parse(&blob)
    }
}

#[derive(Serialize, Deserialize)]
struct IntsetShape<'a> {
    width: Option<usize>,
    length: Option<usize>,
    entries: Vec<Entry<'a, String>>,
}

impl<'a> Shape<'a> for IntsetShape<'a> {
    type Tree = Intset;
    const KIND: Kind = Kind::Intset;

    fn of(set: &'a Intset) -> Result<Self> {
        let offsets = (intset::HEADER_SIZE..).step_by(set.width());
        let entries = set.members().iter().zip(offsets).map(|(&member, offset)| {
            Entry::Whole(EntryFields::at(offset, set.width(), Value::Int(member).to_vec().into()))
        });
        Ok(Self {
            width: Some(set.width()),
            length: Some(set.members().len()),
            entries: entries.collect(),
        })
    }

    fn build(self) -> Result<Intset> {
        let members = self.entries.into_iter().map(|entry| intset::member(&entry.fields().value));
        Ok(Intset::of(members.collect::<Result<_>>()?, one_of("width", self.width, &[2, 4, 8])?))
    }
}

#[derive(Serialize, Deserialize)]
struct ZipmapShape<'a> {
    zmlen: Option<usize>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    saturated: bool,
    entries: Vec<Pair<'a>>,
}

#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "an entry is [field, value], or an object with those"
)]
enum Pair<'a> {
    Bare(Bytes<'a>, Bytes<'a>),
    Whole {
        offset: Option<usize>,
        size: Option<usize>,
        field: Bytes<'a>,
        #[serde(skip_serializing_if = "Option::is_none")]
        field_width: Option<usize>,
        #[serde(skip_serializing_if = "Option::is_none")]
        value_width: Option<usize>,
        #[serde(skip_serializing_if = "Option::is_none")]
        free: Option<Bytes<'a>>,
        value: Bytes<'a>,
    },
}

impl<'a> Shape<'a> for ZipmapShape<'a> {
    type Tree = Zipmap;
    const KIND: Kind = Kind::Zipmap;

    fn of(map: &'a Zipmap) -> Result<Self> {
        let entries = map.entries().iter().zip(map.offsets()).map(|(entry, offset)| Pair::Whole {
            offset: Some(offset),
            size: Some(entry.size()),
            field: Bytes::of(entry.field()),
            field_width: entry.wide_field.then_some(5),
            value_width: entry.wide_value.then_some(5),
            free: Some(Bytes::of(entry.free())).filter(|free| !free.is_empty()),
            value: Bytes::of(entry.value()),
        });

        let zmlen = if map.saturated { zipmap::UNCOUNTED.into() } else { map.entries().len() };
        Ok(Self { zmlen: Some(zmlen), saturated: map.saturated, entries: entries.collect() })
    }

    fn build(self) -> Result<Zipmap> {
        let entry = |pair| match pair {
            Pair::Bare(field, value) => Ok(zipmap::Entry::new(&field, &value)),
            Pair::Whole { free: Some(free), .. } if free.len() > 255 => {
                Err(Error::invalid("free holds at most 255 bytes"))
            }
            Pair::Whole { field, value, field_width, value_width, free, .. } => Ok(zipmap::Entry {
                wide_field: is_wide("field_width", field_width)?,
                wide_value: is_wide("value_width", value_width)?,
                free: free.unwrap_or_default().to_vec(),
                ..zipmap::Entry::new(&field, &value)
            }),
        };

        let entries = self.entries.into_iter().map(entry).collect::<Result<_>>()?;
        Zipmap::parse(&Zipmap { entries, saturated: self.saturated }.encode())
    }
}
