//! The document of a quicklist.

use serde::{Deserialize, Serialize};

use super::lists::{ListpackShape, ZiplistShape};
use super::shape::{Document, Entry, Shape, serde_through};
use crate::base::error::{Error, Result};
use crate::base::json::exact::{Base64, Bytes};
use crate::base::limits::Limits;
use crate::blob::length::{Len, Width};
use crate::blob::lzf::Scratch;
use crate::blob::quicklist::{self, Content, Generation};
use crate::blob::{Listpack, Quicklist, Ziplist};
use crate::document::encode::blob::QuicklistOptions;
use crate::document::form::{StringForm, write_string};
use crate::input::Kind;

serde_through!(Quicklist, QuicklistShape);

/// A document has `nodes`, or else `entries` and the settings that cut those into nodes.
#[derive(Serialize, Deserialize)]
struct QuicklistShape<'a> {
    generation: Option<Generation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nodes_form: Option<Width>,
    nodes: Option<Vec<NodeShape<'a>>>,
    #[serde(skip_serializing)]
    entries: Option<Vec<Entry<'a, String>>>,
    #[serde(skip_serializing)]
    fill: Option<i32>,
    #[serde(skip_serializing)]
    compress_depth: Option<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct NodeShape<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    container: Option<Container>,
    #[serde(skip_serializing_if = "Option::is_none")]
    container_form: Option<Width>,
    value: NodeValue<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value_form: Option<FormShape>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Container {
    Packed,
    Plain,
}

/// A blob's document may leave its kind out, so only the list's generation can say how to read it.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum NodeValue<'a> {
    Plain(Bytes<'a>),
    Unread(serde_json::Value),
    #[serde(skip_deserializing)]
    Ziplist(Document<ZiplistShape<'a>>),
    #[serde(skip_deserializing)]
    Listpack(Document<ListpackShape<'a>>),
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, deny_unknown_fields)]
enum FormShape {
    Named(String),
    Compressed {
        lzf: Base64<'static>,
        #[serde(skip_serializing_if = "Option::is_none")]
        widths: Option<[Width; 2]>,
    },
}

impl FormShape {
    fn of(form: StringForm) -> Self {
        match form {
            StringForm::Lzf { stream, widths } => Self::Compressed {
                lzf: Base64(stream.into_owned().into()),
                widths: Some(widths).filter(|&widths| widths != [Width::Len6; 2]),
            },
            named => Self::Named(named.name().into()),
        }
    }

    fn build(self) -> Result<StringForm<'static>> {
        match self {
            Self::Named(name) => StringForm::named(name.as_bytes())
                .ok_or_else(|| Error::invalid(format!("{name:?} is no form of a string"))),
            Self::Compressed { lzf, widths } => {
                Ok(StringForm::Lzf { stream: lzf.0, widths: widths.unwrap_or([Width::Len6; 2]) })
            }
        }
    }
}

/// The width of a length, if it is wider than it needs to be.
fn unusual_width(len: Len) -> Option<Width> {
    Some(len.width).filter(|_| !len.is_smallest())
}

impl<'a> NodeShape<'a> {
    fn of(content: &'a Content, stored: quicklist::Stored) -> Result<Self> {
        let (container, value) = match content {
            Content::Ziplist(list) => (None, NodeValue::Ziplist(Document::nested(list)?)),
            Content::Listpack(list) => {
                (Some(Container::Packed), NodeValue::Listpack(Document::nested(list)?))
            }
            Content::Plain(item) => (Some(Container::Plain), NodeValue::Plain(Bytes::of(item))),
        };

        Ok(Self {
            container,
            container_form: stored.container.and_then(unusual_width),
            value,
            value_form: StringForm::of(stored.data, &content.encode()?).map(FormShape::of),
        })
    }

    fn write(self, generation: Generation, out: &mut Vec<u8>) -> Result<()> {
        let invalid = |error: serde_json::Error| Error::invalid(error.to_string());
        let (container, bytes) = match (self.value, generation) {
            (NodeValue::Plain(item), Generation::Listpack) => (quicklist::PLAIN, item.to_vec()),
            (NodeValue::Unread(blob), Generation::Listpack) => {
                (quicklist::PACKED, Listpack::deserialize(blob).map_err(invalid)?.encode()?)
            }
            (NodeValue::Unread(blob), Generation::Ziplist) => {
                (quicklist::PACKED, Ziplist::deserialize(blob).map_err(invalid)?.encode()?)
            }
            _ => return Err(Error::invalid("each node of this generation holds a ziplist")),
        };

        if generation == Generation::Listpack {
            Len::at_least(container, self.container_form.unwrap_or(Width::Len6)).write(out);
        }
        let form = self.value_form.map(FormShape::build).transpose()?;
        write_string(out, &bytes, form.as_ref(), &mut Scratch::default());
        Ok(())
    }
}

impl<'a> Shape<'a> for QuicklistShape<'a> {
    type Tree = Quicklist;
    const KIND: Kind = Kind::Quicklist;

    fn of(list: &'a Quicklist) -> Result<Self> {
        // Only the bytes show which nodes end up compressed.
        let blob = list.encode()?;
        let stored = quicklist::Nodes::new(&blob, list.generation())?;
        let nodes_form = unusual_width(stored.count);

        let mut nodes = Vec::new();
        stored.each(|stored, _, _| {
            nodes.push(NodeShape::of(list.nodes()[nodes.len()].content(), stored)?);
            Ok(())
        })?;
        Ok(Self {
            generation: Some(list.generation()),
            nodes_form,
            nodes: Some(nodes),
            entries: None,
            fill: None,
            compress_depth: None,
        })
    }

    fn build(self) -> Result<Quicklist> {
        let generation = self.generation.unwrap_or(Generation::Listpack);
        match (self.nodes, self.entries) {
            (Some(nodes), None) => {
                let mut blob = Vec::new();
                Len::at_least(nodes.len() as u64, self.nodes_form.unwrap_or(Width::Len6))
                    .write(&mut blob);
                nodes.into_iter().try_for_each(|node| node.write(generation, &mut blob))?;
                Quicklist::parse_as(&blob, generation, Limits::default())
            }
            (None, Some(entries)) => {
                let fill = self.fill.unwrap_or(quicklist::DEFAULT_FILL);
                let compress_depth = self.compress_depth.unwrap_or(0);
                let mut list = QuicklistOptions { generation, fill, compress_depth }.start()?;
                entries.into_iter().for_each(|entry| list.push_tail(&entry.fields().value));
                Ok(list)
            }
            _ => Err(Error::invalid("a quicklist has either nodes or entries")),
        }
    }
}
