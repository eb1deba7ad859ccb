//! A large sorted set: its skiplist, the path of a search, and the members that its table shares.
//!
//! A node's height is drawn from its rank, so the shape of a list of any length is known without
//! building it. Rank 0 is the header, and the first member has rank 1.

use std::collections::{BTreeMap, BTreeSet};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::block::{Block, BlockId};
use super::drawing::{Arrangement, Drawing, Pointer};
use super::key::VALUE;
use super::strings::Text;
use crate::base::error::Result;
use crate::base::text::{counted, grouped};
use crate::blob::Value;
use crate::rdb::element::Element;
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::layouts::SKIPLIST_LEVEL;
use crate::tools::memory::model::SKIPLIST_LEVELS;

/// A list of up to this many nodes is drawn whole.
const SHORT: u64 = 12;

/// A longer search would make the picture too large.
const MOST_STEPS: usize = 36;

/// Any seed gives a possible list. This one gives the first few nodes different heights.
const SEED: u64 = 174;

/// A node gains each further level with a chance of 1/4, which is that of two zero bits.
fn height(rank: u64) -> u32 {
    (1 + xxh3_64_with_seed(&rank.to_le_bytes(), SEED).trailing_zeros() / 2)
        .min(SKIPLIST_LEVELS as u32)
}

struct Shape {
    length: u64,
    /// The height of the tallest node.
    levels: u32,
}

impl Shape {
    /// The rank that a node's forward pointer leads to.
    fn forward(&self, rank: u64, level: u32) -> Option<u64> {
        (rank + 1..=self.length).find(|&later| height(later) > level)
    }

    /// A pointer that is NULL spans the nodes that are left.
    fn span(&self, rank: u64, level: u32) -> u64 {
        self.forward(rank, level).unwrap_or(self.length) - rank
    }

    /// The pointers that a search follows, each as the rank that it leaves and its level. A search
    /// goes forward while that does not pass its goal, and then down a level.
    fn path_to(&self, goal: u64) -> Vec<(u64, u32)> {
        let (mut path, mut rank) = (Vec::new(), 0);
        for level in (0..self.levels).rev() {
            while let Some(next) = self.forward(rank, level).filter(|&next| next <= goal) {
                path.push((rank, level));
                rank = next;
            }
        }
        path
    }

    /// The rank to search for: two thirds of the way, or less if the path to that is too long.
    fn goal(&self) -> u64 {
        let first = (self.length * 2 / 3 + 1).min(self.length);
        self.path_to(first).get(MOST_STEPS).map_or(first, |&(rank, _)| rank)
    }

    /// The ranks of the nodes to draw. One node takes no more room than a fold for it would.
    fn shown(&self, path: &[(u64, u32)], goal: u64) -> BTreeSet<u64> {
        let first = 0..=if self.length <= SHORT { self.length } else { 3 };
        let others = path.iter().map(|&(rank, _)| rank).chain([goal, self.length]);
        let mut ranks = BTreeSet::from_iter(first.chain(others));
        let alone = ranks.iter().filter(|&rank| ranks.contains(&(rank + 2))).map(|rank| rank + 1);
        ranks.extend(Vec::from_iter(alone));
        ranks
    }
}

type Members = BTreeMap<u64, (Text, f64)>;

fn level_name(level: u32) -> String {
    format!("level[{level}]")
}

impl Drawing<'_> {
    pub fn sorted_set(&mut self, from: Pointer) -> Result<()> {
        let (model, length) = (self.model, self.measurement.counts.elements);
        let shape = Shape { length, levels: (1..=length).map(height).max().unwrap_or(1) };

        let zset = self.add_at(from, VALUE, Block::of(model.design.layouts.zset).allocate(model));
        let table = self.add_at((zset, "dict"), VALUE + 1, self.table_struct());
        let list = model.design.layouts.skiplist.map(|layout| {
            let block = Block::of(layout).set("length", grouped(length)).set("level", shape.levels);
            self.add_at((zset, "zsl"), VALUE, block.allocate(model))
        });

        let [header, tail] = self.skiplist(&shape)?;
        match list {
            Some(list) => {
                self.link((list, "header"), header);
                self.link((list, "tail"), tail);
            }
            None => self.link((zset, "zsl"), header),
        }
        self.table(table)
    }

    /// Adds the panel of the nodes, and gives the first and the last.
    fn skiplist(&mut self, shape: &Shape) -> Result<[BlockId; 2]> {
        let goal = shape.goal();
        let path = shape.path_to(goal);
        let ranks = shape.shown(&path, goal);
        let members = self.members_at(&ranks)?;
        self.introduce_skiplist(shape, &path, members.get(&goal).map(|(text, _)| text));

        // Each row, with its height.
        let mut rows = Vec::<(BlockId, u32)>::new();
        let mut next = 0;
        for rank in ranks {
            if let Some(tallest) = (next..rank).map(height).max() {
                let fold = Block::fold(format!("… {}", counted(rank - next, "node")));
                let names = ["ele", "score", "backward"].map(String::from).into_iter();
                let fold = names
                    .chain((0..tallest).map(level_name))
                    .fold(fold, |fold, name| fold.line(None, &name, Holds::Unused, ""));
                rows.push((self.add(0, fold), tallest));
            }
            let levels = if rank == 0 { shape.levels } else { height(rank) };
            let mut node = self.node(shape, rank, levels, members.get(&rank));
            for &(_, level) in path.iter().filter(|&&(from, _)| from == rank) {
                node.slot(&level_name(level)).into_iter().for_each(|slot| slot.is_on_path = true);
            }
            rows.push((self.add(0, node), levels));
            next = rank + 1;
        }

        for (index, &(row, levels)) in rows.iter().enumerate() {
            for level in 0..levels {
                if let Some(&(later, _)) =
                    rows[index + 1..].iter().find(|&&(_, height)| height > level)
                {
                    self.link((row, &level_name(level)), later);
                }
            }
            // The first node does not point back at the header.
            if index > 1 {
                self.link((row, "backward"), rows[index - 1].0);
            }
        }
        Ok([rows[0].0, rows[rows.len() - 1].0])
    }

    fn introduce_skiplist(&mut self, shape: &Shape, path: &[(u64, u32)], goal: Option<&Text>) {
        let (nodes, levels) =
            (counted(shape.length, "node"), counted(shape.levels.into(), "level"));
        self.panel(format!("The skiplist · {nodes} · {levels}"), Arrangement::Rows);
        self.note(format!(
            "A server draws each node's height at random, so this is one possible outcome. A \
             level is a forward pointer and its span, which is the number shown: how many nodes \
             it moves on. The header has room for {SKIPLIST_LEVELS} levels."
        ));
        if self.model.design.has_members_in_nodes {
            self.note(
                "This release keeps the member inside the node, after the levels. The span of \
                 level 0 is always 1, so it stores the node's height there.",
            );
        }

        let Some(goal) = goal else { return };
        let spans = Vec::from_iter(path.iter().map(|&(rank, level)| shape.span(rank, level)));
        let rank: u64 = spans.iter().sum();
        self.note(format!(
            "The orange arrows are a search for {}. Their spans add up to its place: {} = {}. \
             ZRANK counts from 0, and gives {}.",
            goal.preview,
            Vec::from_iter(spans.into_iter().map(grouped)).join(" + "),
            grouped(rank),
            grouped(rank - 1)
        ));
    }

    /// The header if there is no member. Its slots are the member, the score, `backward`, and then
    /// the levels.
    fn node(&self, shape: &Shape, rank: u64, levels: u32, member: Option<&(Text, f64)>) -> Block {
        let model = self.model;
        let layouts = &model.design.layouts;
        let mut block = Block::of(layouts.skiplist_node);
        if !layouts.skiplist_node.has("ele") {
            block = block.line(None, "member", Holds::Data, "");
            block.slots.rotate_right(1);
        }
        for level in 0..levels {
            let span = grouped(shape.span(rank, level));
            block = block.append(&level_name(level), Holds::Pointer, SKIPLIST_LEVEL.size, span);
        }

        let (block, levels, inside) = match member {
            Some((text, score)) => {
                let block = block.set_data("ele", &text.preview).set("member", &text.preview);
                let block = block.set("score", score_text(*score)).labelled(grouped(rank));
                (block, levels as i32, model.member_in_node(text.length))
            }
            // Where the header stands for the list, these two fields hold the list's own.
            None if layouts.skiplist.is_none() => {
                let block = block.set("score", format!("length {}", grouped(shape.length)));
                (block.set("backward", "the tail").labelled("header"), SKIPLIST_LEVELS, 0)
            }
            None => (block.set("score", 0).labelled("header"), SKIPLIST_LEVELS, 0),
        };
        block.sized(model.skiplist_node_size(levels, inside)).allocate(model)
    }

    /// The members that have these ranks. A server writes them in order, one way or the other. Only
    /// those of any other file must all be held, to be sorted.
    fn members_at(&self, ranks: &BTreeSet<u64>) -> Result<Members> {
        let length = self.measurement.counts.elements;
        // Adding zero turns -0 into 0, which a server takes for the same score.
        let order = |first: &(f64, Vec<u8>), second: &(f64, Vec<u8>)| {
            (first.0 + 0.0).total_cmp(&(second.0 + 0.0)).then_with(|| first.1.cmp(&second.1))
        };
        let (mut ascending, mut descending) = (Some(Members::new()), Some(Members::new()));
        let (mut last, mut index) = (None, 0);

        self.each_element(|element| {
            let Element::Scored { member, score } = element else { return };
            let this = (score, member.to_vec());
            let step = last.as_ref().map(|last| order(last, &this));
            ascending.take_if(|_| step.is_some_and(|step| step.is_gt()));
            descending.take_if(|_| step.is_some_and(|step| step.is_lt()));

            for (members, rank) in
                [(&mut ascending, index + 1), (&mut descending, length.saturating_sub(index))]
            {
                if let Some(members) =
                    members.as_mut().filter(|_| rank > 0 && ranks.contains(&rank))
                {
                    members.insert(rank, (Text::of(member), score));
                }
            }
            (last, index) = (Some(this), index + 1);
        })?;
        if let Some(members) = ascending.or(descending) {
            return Ok(members);
        }

        let mut all = Vec::new();
        self.each_element(|element| {
            if let Element::Scored { member, score } = element {
                all.push((score, member.to_vec()));
            }
        })?;
        all.sort_unstable_by(order);
        let shown = (1..).zip(&all).filter(|(rank, _)| ranks.contains(rank));
        Ok(shown
            .map(|(rank, (score, member))| (rank, (Text::of(Value::Bytes(member)), *score)))
            .collect())
    }

    /// Adds what an entry of the table leads to: the member's node, and the string that both share.
    pub fn shared_member(
        &mut self,
        key: Pointer,
        column: usize,
        (text, score): (&Text, f64),
        value: Option<Pointer>,
    ) {
        let layout = self.model.design.layouts.skiplist_node;
        let node = Block::fold(layout.name).labelled("in the skiplist");
        let name =
            layout.fields().find(|(_, field)| field.role == "ele").map(|(_, field)| field.name);
        let node = match name {
            Some(name) => node.line(None, name, Holds::Pointer, ""),
            None => node.line(None, "member", Holds::Data, &text.preview),
        };
        let node = node.line(None, "score", Holds::Data, score_text(score));

        let (member, node) = match value {
            Some(value) => {
                let (member, node) = (self.element(column, text), self.add(column, node));
                self.link(key, member);
                self.link_to_slot(value, node, "score");
                (Some(member), node)
            }
            None => {
                let node = self.add_at(key, column, node);
                (name.map(|_| self.element(column + 1, text)), node)
            }
        };
        name.zip(member).into_iter().for_each(|(name, member)| self.link((node, name), member));
    }
}

/// The fewest digits that read back, with an exponent only for a very large or small score.
fn score_text(score: f64) -> String {
    let text = format!("{score:?}");
    text.strip_suffix(".0").unwrap_or(&text).into()
}
