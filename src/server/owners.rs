//! Which node of a cluster has each slot.

use std::str::FromStr;

use super::slot::{SLOTS, SlotRange, parse_range, slot};
use crate::base::error::{self, Error};
use crate::base::text::{key_in, preview};
use crate::rdb::Key;

/// A primary, and its slots in ascending order.
pub struct Node {
    /// Its ID and its `host:port`, if it is one of a real cluster.
    pub id: Option<String>,
    pub address: Option<String>,
    pub slots: Vec<SlotRange>,
}

pub struct Owners {
    pub nodes: Vec<Node>,
    /// For each slot, an index into `nodes`.
    by_slot: Vec<Option<u16>>,
}

impl Owners {
    /// Shares out the slots as `redis-cli --cluster create` does, which computes in single
    /// precision.
    pub fn even(count: u16) -> Self {
        let share = SLOTS as f32 / f32::from(count);
        let (mut first, mut cursor) = (0, 0.0);
        let mut owners = Self::none();

        for later_nodes in (0..count).rev() {
            let most = SLOTS as u16 - 1 - later_nodes;
            let rounded = (cursor + share - 1.0f32).round() as u16;
            let last = if later_nodes == 0 { most } else { rounded.clamp(first, most) };
            owners.add(Node { id: None, address: None, slots: vec![first..=last] });
            (first, cursor) = (last + 1, cursor + share);
        }
        owners
    }

    fn none() -> Self {
        Self { nodes: Vec::new(), by_slot: vec![None; SLOTS as usize] }
    }

    /// Gives a slot that already has an owner, if there is one.
    fn add(&mut self, node: Node) -> Option<u16> {
        let index = self.nodes.len() as u16;
        let mut slots = node.slots.iter().cloned().flatten();
        let taken = slots.find(|&slot| self.by_slot[usize::from(slot)].replace(index).is_some());
        self.nodes.push(node);
        taken
    }

    /// The index of the node that has this key.
    #[inline]
    pub fn node_for(&self, key: &Key) -> error::Result<usize> {
        if let [Node { id: None, .. }] = self.nodes[..] {
            return Ok(0);
        }

        let slot = slot(&key.name);
        self.by_slot[usize::from(slot)].map(usize::from).ok_or_else(|| {
            let key = key_in(key.db, &key.name);
            Error::refused(format!("{key} is in slot {slot}, which no node has"))
        })
    }

    /// Whether keys of these two names go to the same node.
    pub fn has_together(&self, first: &[u8], second: &[u8]) -> bool {
        let node = |name| self.by_slot[usize::from(slot(name))];
        node(first) == node(second)
    }

    pub fn unowned_slots(&self) -> u64 {
        self.by_slot.iter().filter(|owner| owner.is_none()).count() as u64
    }
}

/// Reads the text of `CLUSTER NODES`, or a `nodes.conf`.
impl FromStr for Owners {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // redis-cli may have quoted the whole reply, and a client may have left RESP3's label on
        // it.
        let text = text.trim();
        let quoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let text =
            quoted.map_or(text.into(), |inside| inside.replace("\\r", "").replace("\\n", "\n"));

        let mut nodes = Vec::new();
        for (number, line) in (1..).zip(text.trim_start_matches("txt:").lines()) {
            let node = node_on(line).map_err(|why| format!("line {number}: {why}"))?;
            nodes.extend(node.map(|node| (number, node)));
        }
        if nodes.is_empty() {
            return Err("no primary in it has any slots".into());
        }

        // Each node lists the others in an order of its own.
        nodes.sort_by_key(|(_, node)| *node.slots[0].start());
        let mut owners = Self::none();
        for (number, node) in nodes {
            if let Some(slot) = owners.add(node) {
                return Err(format!("line {number}: slot {slot} is given out twice"));
            }
        }
        Ok(owners)
    }
}

/// The node on one line, if it is a primary with slots.
fn node_on(line: &str) -> Result<Option<Node>, String> {
    let words = Vec::from_iter(line.split_whitespace());
    let (id, address, flags, slots) = match words[..] {
        [] | ["vars", ..] => return Ok(None),
        // This is the prompt of redis-cli, with the command.
        [first, ..] if first.ends_with('>') => return Ok(None),
        [id, address, flags, _, _, _, _, "connected" | "disconnected", ref slots @ ..] => {
            (id, address, flags, slots)
        }
        _ => {
            let found = preview(line.as_bytes(), 60);
            return Err(format!("{found} is not a line of CLUSTER NODES"));
        }
    };

    // A slot in brackets is on its way to another node, and is also listed with its present owner.
    let range = |word: &&str| {
        parse_range(word).map_err(|why| format!("{}: {why}", preview(word.as_bytes(), 20)))
    };
    let owned = slots.iter().filter(|word| !word.starts_with('['));
    let mut slots = owned.map(range).collect::<Result<Vec<_>, _>>()?;
    slots.sort_by_key(|range| *range.start());

    let is_primary = flags.split(',').any(|flag| matches!(flag, "master" | "primary"));
    let address = address.split(['@', ',']).next().map(String::from);
    Ok((is_primary && !slots.is_empty()).then(|| Node { id: Some(id.into()), address, slots }))
}
