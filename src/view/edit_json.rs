//! What an edit did, as JSON.

use serde::ser::SerializeSeq as _;
use serde::{Serialize, Serializer};

use crate::base::json::exact::{Bytes, Integer};
use crate::input::Kind;
use crate::tools::edit::EditReport;
use crate::tools::edit::step::{Cascade, Link, NodeChange, NodeRow, Row, Step, Widening};

#[derive(Serialize)]
struct EditJson<'a> {
    kind: &'static str,
    db: Option<Integer>,
    key: Option<Bytes<'a>>,
    bytes_added: i64,
    bytes_moved: u64,
    steps: Vec<StepJson<'a>>,
}

#[derive(Serialize)]
struct StepJson<'a> {
    op: Vec<Bytes<'a>>,
    bytes_before: u64,
    bytes_after: u64,
    bytes_added: i64,
    bytes_moved: u64,
    entries: EntriesJson<'a>,
    cascade: Option<CascadeJson<'a>>,
    upgrade: Option<UpgradeJson>,
    slack: Option<Change<usize>>,
    nodes: Option<NodesJson>,
    listpack: Option<CostJson>,
}

/// The entries are made as they are written, since a wider intset changes every one.
struct EntriesJson<'a>(&'a Step, Kind);

impl Serialize for EntriesJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(step, kind) = *self;
        let mut list = serializer.serialize_seq(Some(step.change_count()))?;
        for pair in step.changes() {
            let sides = pair.each_ref().map(|side| side.as_ref().map(|row| entry(row, kind)));
            list.serialize_element(&Change::from(sides))?;
        }
        list.end()
    }
}

#[derive(Serialize)]
struct Change<T> {
    before: T,
    after: T,
}

impl<T> From<[T; 2]> for Change<T> {
    fn from([before, after]: [T; 2]) -> Self {
        Self { before, after }
    }
}

/// An entry has only the fields of its kind of blob.
#[derive(Serialize)]
struct EntryJson<'a> {
    index: usize,
    offset: usize,
    size: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prevlen: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prevlen_width: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<Bytes<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    free: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding: Option<&'static str>,
    value: Bytes<'a>,
}

#[derive(Serialize)]
struct CascadeJson<'a> {
    grown: Vec<LinkJson>,
    stopped_at: Option<usize>,
    reason: &'a str,
}

#[derive(Serialize)]
struct LinkJson {
    index: usize,
    prevlen: usize,
    size_before: usize,
    size_after: usize,
}

#[derive(Serialize)]
struct UpgradeJson {
    width_before: usize,
    width_after: usize,
    bytes: usize,
}

#[derive(Serialize)]
struct NodesJson {
    count_before: usize,
    count_after: usize,
    before: Vec<NodeJson>,
    after: Vec<NodeJson>,
}

#[derive(Serialize)]
struct NodeJson {
    index: usize,
    entries: usize,
    bytes: usize,
    compressed_bytes: Option<usize>,
    plain: bool,
}

#[derive(Serialize)]
struct CostJson {
    bytes_added: i64,
    bytes_moved: u64,
}

pub fn json(report: &EditReport) -> impl Serialize {
    let key = report.key.as_ref();
    EditJson {
        kind: report.kind.name(),
        db: key.map(|(db, _)| Integer::of(*db)),
        key: key.map(|(_, name)| Bytes::of(name)),
        bytes_added: report.added(),
        bytes_moved: report.moved(),
        steps: report.steps.iter().map(|done| step(done, report.kind)).collect(),
    }
}

fn step<'a>(step: &'a Step, kind: Kind) -> StepJson<'a> {
    let upgrade = |&Widening { widths: [from, to], ref members }: &Widening| UpgradeJson {
        width_before: from,
        width_after: to,
        bytes: (to - from) * members.len(),
    };
    let cost = |other: &Step| CostJson { bytes_added: other.added(), bytes_moved: other.moved };

    StepJson {
        op: step.words.iter().map(|word| Bytes::of(word)).collect(),
        bytes_before: step.sizes[0],
        bytes_after: step.sizes[1],
        bytes_added: step.added(),
        bytes_moved: step.moved,
        entries: EntriesJson(step, kind),
        cascade: step.cascade.as_ref().map(cascade),
        upgrade: step.widening.as_ref().map(upgrade),
        slack: step.slack.map(Change::from),
        nodes: step.nodes.as_ref().map(nodes),
        listpack: step.in_listpack.as_deref().map(cost),
    }
}

fn entry(row: &Row, kind: Kind) -> EntryJson<'_> {
    EntryJson {
        index: row.index,
        offset: row.offset,
        size: row.size,
        node: (kind == Kind::Quicklist).then_some(row.node),
        prevlen: row.prevlen.map(|(value, _)| value),
        prevlen_width: row.prevlen.map(|(_, width)| width),
        field: row.field.as_deref().map(Bytes::of),
        free: row.field.is_some().then_some(row.free),
        encoding: row.field.is_none().then_some(row.encoding),
        value: Bytes::of(&row.value),
    }
}

fn cascade(Cascade { links, stopped_at, reason }: &Cascade) -> CascadeJson<'_> {
    let link = |link: &Link| LinkJson {
        index: link.index,
        prevlen: link.prevlen,
        size_before: link.sizes[0],
        size_after: link.sizes[1],
    };
    CascadeJson { grown: links.iter().map(link).collect(), stopped_at: *stopped_at, reason }
}

fn nodes(NodeChange { first, changed, totals }: &NodeChange) -> NodesJson {
    let node = |(index, node): (usize, &NodeRow)| NodeJson {
        index,
        entries: node.entries,
        bytes: node.bytes,
        compressed_bytes: node.compressed,
        plain: node.is_plain,
    };
    let [before, after] = changed.each_ref().map(|nodes| (*first..).zip(nodes).map(node).collect());
    NodesJson { count_before: totals[0], count_after: totals[1], before, after }
}
