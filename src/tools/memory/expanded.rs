//! Prices a value whose elements each have allocations of their own.

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::design::{Era, ExpiryIndex, FieldForm, TableKind};
use super::measure::Measurement;
use super::model::{DICT_ENTRY, LIST, LIST_NODE, NODE_SCALE, SKIPLIST_LEVELS};
use super::table::Table;
use crate::base::text::{counted, grouped};
use crate::rdb::Type;

/// The table as the load leaves it. A value that outgrows a blob midway is not sized in advance.
pub fn table<'m>(Measurement { model, counts, value_type, .. }: &Measurement<'m>) -> Table<'m> {
    let holds = value_type.holds;
    let mut table = Table::new(model);
    let all = counts.elements;
    let is_few = model.thresholds(holds).is_some_and(|most| all <= most.entries);

    match (holds, &counts.too_long) {
        (Type::Hash | Type::Zset, _) if model.design.era == Era::Objects => table.add(all),
        // Redis does not size the table of a hash whose fields may expire.
        (Type::Hash, _)
            if !is_few
                && !counts.is_blob
                && counts.expiring > 0
                && model.design.field_expiries == ExpiryIndex::Buckets =>
        {
            table.add(all)
        }
        (Type::Hash, _) if counts.is_blob && !model.has_listpacks() => table.add(all),
        (Type::Zset, _) if counts.is_blob && model.design.era < Era::BareListpacks => {
            table.add(all)
        }
        (Type::Hash, Some(crossing)) if is_few && !counts.is_blob => {
            if model.has_listpacks() {
                table.expand(crossing.index);
            }
            table.add(crossing.index + 1);
            let rest = all - crossing.index - 1;
            let room = if model.design.sizes_whole_hash { all } else { rest };

            if rest > 0 && room > 4 {
                table.expand(room);
            }
            table.add(rest);
        }
        _ => return Table::sized(model, all),
    }
    table
}

/// The bytes that follow the struct of the value's table.
pub fn metadata(Measurement { model, counts, value_type, .. }: &Measurement) -> u64 {
    let sizes = &model.design.sizes;
    match value_type.holds {
        Type::Zset => 0,
        Type::Set => sizes.set_metadata,
        _ if counts.expiring > 0 => sizes.expiring_hash_metadata,
        _ => sizes.hash_metadata,
    }
}

/// Whether each element has a `dictEntry`. A table needs no pointer to a value where there is none,
/// or where the element holds it.
pub fn has_entry_values(Measurement { model, value_type, .. }: &Measurement) -> bool {
    let design = &model.design;
    design.table == TableKind::Dict
        && match value_type.holds {
            Type::Zset => !design.has_members_in_nodes,
            Type::Set => design.era < Era::BareListpacks,
            _ => !matches!(design.fields, FieldForm::WithValue { .. }),
        }
}

pub fn charge(measurement: &Measurement, breakdown: &mut Breakdown) {
    let Measurement { model, counts, value_type, .. } = measurement;
    let design = &model.design;
    let holds = value_type.holds;

    if holds == Type::List {
        breakdown.add(2, "list", model.allocation(LIST), || {
            "head, tail, length and three functions".into()
        });
        each(breakdown, 3, "listNode", counts.elements, model.allocation(LIST_NODE));
        return strings(measurement, breakdown, 4, "items", counts.names);
    }
    if holds == Type::Zset {
        breakdown.add(2, "zset", model.allocation(design.layouts.zset.size), || {
            "a table to find members, and a skiplist to order them".into()
        });
    }

    let depth = if holds == Type::Zset { 3 } else { 2 };
    let table = table(measurement);
    table.charge(breakdown, depth, metadata(measurement));
    if has_entry_values(measurement) {
        each(breakdown, depth + 1, "dictEntry", counts.elements, model.allocation(DICT_ENTRY));
    } else {
        table.charge_bare_entries(breakdown, depth + 1);
    }

    if holds == Type::Zset {
        skiplist(measurement, breakdown);
    } else if holds == Type::Hash {
        fields(measurement, breakdown);
    } else {
        strings(measurement, breakdown, 3, "members", counts.names);
    }
}

fn skiplist(measurement: &Measurement, breakdown: &mut Breakdown) {
    let Measurement { model, counts, .. } = measurement;
    let header = model.skiplist_node(SKIPLIST_LEVELS, 0);
    let list = match model.design.layouts.skiplist {
        None => header,
        Some(list) => header + model.allocation(list.size),
    };
    breakdown
        .add(3, "zskiplist", list, || format!("with a header node of {SKIPLIST_LEVELS} levels"));

    let nodes = counts.scaled_nodes.times(1.0 / NODE_SCALE as f64);
    breakdown.add(4, "zskiplistNode", nodes, || {
        let (count, mean) =
            (grouped(counts.elements), nodes.bytes as f64 / counts.elements.max(1) as f64);
        let with = if model.design.has_members_in_nodes { ", with their members" } else { "" };
        let tallest = (counts.elements.max(1) as f64).log(4.0) + 1.0;
        format!(
            "{count} × {mean:.1} expected{with}: 1.33 levels on average, about {tallest:.0} at most"
        )
    });
    if !model.design.has_members_in_nodes {
        strings(measurement, breakdown, 5, "members", counts.names);
    }
}

fn fields(measurement: &Measurement, breakdown: &mut Breakdown) {
    let Measurement { model, counts, field_times, .. } = measurement;
    strings(measurement, breakdown, 3, "fields", counts.names);
    strings(measurement, breakdown, 3, "values", counts.values);

    if counts.expiring > 0 {
        let is_redis = model.design.field_expiries == ExpiryIndex::Buckets;
        breakdown.add(
            3,
            if is_redis { "ebuckets" } else { "vset" },
            field_times.index(model),
            || format!("an index of {} by time of expiry", counted(counts.expiring, "field")),
        );
    }
}

fn each(breakdown: &mut Breakdown, depth: usize, name: &'static str, count: u64, one: Allocated) {
    breakdown.add(depth, name, one * count, || format!("{} × {}", grouped(count), one.bytes));
}

fn strings(
    measurement: &Measurement,
    breakdown: &mut Breakdown,
    depth: usize,
    name: &'static str,
    all: Allocated,
) {
    let design = &measurement.model.design;
    breakdown.add(depth, name, all, || {
        let each = match (design.fields, name) {
            _ if design.era == Era::Objects => "an object each",
            (FieldForm::WithValue { .. }, "fields") => {
                "each with its value while both fit in 128 bytes"
            }
            (FieldForm::WithValue { .. }, "values") => "the others, as SDS strings",
            (FieldForm::Mstr, "fields") => "an mstr string each",
            (FieldForm::Element | FieldForm::Mstr | FieldForm::WithValue { .. }, _) => {
                "an SDS string each"
            }
        };

        let mean = all.bytes as f64 / measurement.counts.elements.max(1) as f64;
        format!("{each}, {mean:.1} bytes for each element")
    })
}
