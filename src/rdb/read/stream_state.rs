//! Everything in a stream but its entries: counters, groups, consumers and producers.
//!
//! A pending entry's owner is stored after it, so this is the one part of a value that is held in
//! memory: about 50 bytes for each pending entry.

use foldhash::{HashMap, HashSet};

use crate::base::fault::{Code, Fault};
use crate::base::fingerprint::Hasher;
use crate::base::limits::Limits;
use crate::base::text::preview;
use crate::blob::string::{Expander, Str};
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::StreamId;

#[derive(Clone, Copy, PartialEq)]
pub enum Owner {
    /// No list claims the entry, which is damage.
    Missing,
    /// Handed back with `XNACK`.
    Nobody,
    Consumer(u32),
}

pub struct Pending {
    pub id: StreamId,
    pub delivered_ms: i64,
    pub deliveries: u64,
    pub owner: Owner,
    offset: u64,
}

pub struct Consumer {
    pub name: Vec<u8>,
    pub seen_ms: i64,
    pub active_ms: Option<i64>,
}

#[derive(Default)]
pub struct Group {
    pub name: Vec<u8>,
    pub last_id: StreamId,
    /// -1 if the server had lost count.
    pub entries_read: Option<i64>,
    /// In order of ID.
    pub pending: Vec<Pending>,
    pub consumers: Vec<Consumer>,
}

impl Group {
    pub fn owner_name(&self, pending: &Pending) -> Option<&[u8]> {
        match pending.owner {
            Owner::Consumer(index) => Some(&self.consumers[index as usize].name),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct History {
    pub first_id: StreamId,
    pub max_deleted_id: StreamId,
    pub entries_added: u64,
}

pub struct Producer {
    pub name: Vec<u8>,
    pub messages: Vec<(Vec<u8>, StreamId)>,
}

/// The window in seconds and the size limit of a stream on which `XCFGSET` was never run.
pub const DEFAULT_IDEMPOTENCY: (u64, u64) = (100, 100);

/// The faults in a group that servers tell apart.
#[derive(Clone, Copy)]
pub enum GroupFault {
    RepeatedConsumer,
    /// A pending entry is in no consumer's list.
    NoOwner,
    TwoOwners,
    Other,
}

pub struct StreamState {
    pub length: u64,
    pub last_id: StreamId,
    pub history: Option<History>,
    pub groups: Vec<Group>,
    pub idempotency: Option<(u64, u64)>,
    pub producers: Vec<Producer>,
    /// Whether `groups` has only the last group, which is all that a check needs.
    keeps_last_group_only: bool,
    /// The first pending entry that no list claims, in a group that has ended.
    first_orphan: Option<Fault>,
    /// The hashes of the names. That of a consumer leads to its index in the last group.
    group_names: HashSet<u128>,
    consumer_names: HashMap<u128, u32>,
    producer_names: HashSet<u128>,
    /// The owner of the pending IDs that come next.
    claimant: Owner,
    expander: Expander,
}

impl StreamState {
    pub fn new(limits: Limits) -> Self {
        Self {
            length: 0,
            last_id: StreamId::default(),
            history: None,
            groups: Vec::new(),
            idempotency: None,
            producers: Vec::new(),
            keeps_last_group_only: false,
            first_orphan: None,
            group_names: HashSet::default(),
            consumer_names: HashMap::default(),
            producer_names: HashSet::default(),
            claimant: Owner::Missing,
            expander: Expander::new(limits.string),
        }
    }

    /// A state that finds the same faults, and forgets each group when the next one starts.
    pub fn for_checking(limits: Limits) -> Self {
        Self { keeps_last_group_only: true, ..Self::new(limits) }
    }

    fn end_group(&mut self) {
        let mut pending = self.groups.last().into_iter().flat_map(|group| &group.pending);
        if let Some(orphan) = pending.find(|pending| pending.owner == Owner::Missing) {
            self.first_orphan.get_or_insert_with(|| orphan.fault("in no consumer's list", ""));
        }
        if self.keeps_last_group_only {
            self.groups.clear();
        }
        self.consumer_names = HashMap::default();
    }

    /// Takes in the next part of a stream. It can go on after a fault.
    pub fn add(&mut self, part: Part, span: Span) -> Result<(), Fault> {
        self.take_in(part, span).map_err(|(_, fault)| fault)
    }

    /// As `add`, and also says of what kind a fault is.
    pub fn take_in(&mut self, part: Part, span: Span) -> Result<(), (GroupFault, Fault)> {
        let mut text = |name: Str| match self.expander.bytes(name, span.offset) {
            Ok(text) => Ok(text.to_vec()),
            Err(fault) => Err((GroupFault::Other, fault)),
        };
        let fault = |kind, field, found: String, expected: &str| {
            let fault = Fault::new(Code::StreamGroup, span.offset, field, found, expected);
            Err((kind, fault.near(span.bytes, span.offset)))
        };

        let again = |kind, field, name: &[u8]| {
            fault(kind, field, format!("{} again", preview(name, 40)), "each name once")
        };
        let hash = |name: &[u8]| Hasher::default().bytes(0, name);

        match (part, self.groups.last_mut()) {
            (Part::StreamInfo { length, last_id, history }, _) => {
                self.length = length.value;
                self.last_id = last_id.id();
                self.history = history.map(|stored| History {
                    first_id: stored.first_id.id(),
                    max_deleted_id: stored.max_deleted_id.id(),
                    entries_added: stored.entries_added.value,
                });
            }
            (Part::Group { name, last_id, entries_read }, _) => {
                let name = text(name)?;
                let entries_read = entries_read.map(|read| read.value as i64);

                let is_new = self.group_names.insert(hash(&name));
                let result = if is_new { Ok(()) } else { again(GroupFault::Other, "group", &name) };

                self.end_group();
                self.groups.push(Group {
                    name,
                    last_id: last_id.id(),
                    entries_read,
                    ..Group::default()
                });
                return result;
            }
            (Part::Pending { id, delivered_ms, deliveries }, Some(group)) => {
                group.pending.push(Pending {
                    id,
                    delivered_ms,
                    deliveries: deliveries.value,
                    owner: Owner::Missing,
                    offset: span.offset,
                });
            }
            (Part::End(Section::Pending, _), Some(group)) => {
                group.pending.sort_unstable_by_key(|pending| (pending.id, pending.offset));
                if let Some(pair) = group.pending.windows(2).find(|pair| pair[0].id == pair[1].id) {
                    return Err((
                        GroupFault::Other,
                        pair[1].fault("pending again", "each ID once"),
                    ));
                }
            }
            (Part::Consumer { name, seen_ms, active_ms }, Some(group)) => {
                let name = text(name)?;
                let index = group.consumers.len() as u32;
                // A server that allows a repeated name takes the two consumers for one.
                let first = *self.consumer_names.entry(hash(&name)).or_insert(index);
                self.claimant = Owner::Consumer(first);
                let result = if first == index {
                    Ok(())
                } else {
                    again(GroupFault::RepeatedConsumer, "consumer", &name)
                };
                group.consumers.push(Consumer { name, seen_ms, active_ms });
                return result;
            }
            (Part::Begin(Section::Unowned, _), _) => self.claimant = Owner::Nobody,
            (Part::Id(id), Some(group)) => {
                match group.pending.binary_search_by_key(&id, |pending| pending.id) {
                    Ok(index) if group.pending[index].owner == Owner::Missing => {
                        group.pending[index].owner = self.claimant
                    }
                    Ok(index) => {
                        let is_same = group.pending[index].owner == self.claimant;
                        let kind = if is_same { GroupFault::Other } else { GroupFault::TwoOwners };
                        return fault(
                            kind,
                            "pending ID",
                            format!("{id} again"),
                            "one owner for each",
                        );
                    }

                    Err(_) => {
                        return fault(
                            GroupFault::Other,
                            "pending ID",
                            id.to_string(),
                            "one in the group's pending list",
                        );
                    }
                }
            }
            (Part::End(Section::Groups, _), _) => {
                self.end_group();
                if let Some(orphan) = self.first_orphan.take() {
                    return Err((GroupFault::NoOwner, orphan));
                }
            }
            (Part::Idempotency { window, max_size }, _) => {
                self.idempotency = Some((window.value, max_size.value))
            }
            (Part::Name(name), _) => {
                let name = text(name)?;
                let is_new = self.producer_names.insert(hash(&name));
                let result =
                    if is_new { Ok(()) } else { again(GroupFault::Other, "producer", &name) };
                self.producers.push(Producer { name, messages: Vec::new() });
                return result;
            }
            (Part::Message { name, id }, _) => {
                let message = (text(name)?, id.id());
                if let Some(producer) = self.producers.last_mut() {
                    producer.messages.push(message);
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl Pending {
    fn fault(&self, what: &str, expected: &str) -> Fault {
        Fault::new(
            Code::StreamGroup,
            self.offset,
            "pending ID",
            format!("{}, {what}", self.id),
            expected,
        )
        .near(&self.id.to_bytes(), self.offset)
    }
}
