//! Why a key has its encoding, in words.

use super::design::{Era, ExpiryIndex, KeyHome};
use super::encoding::Encoding;
use super::measure::{FirstOverLimit, Measurement};
use crate::base::text::{counted, grouped};
use crate::rdb::grammar::Shape;
use crate::rdb::{Key, Type};

pub fn why(measurement: &Measurement, key: &Key, encoding: Encoding) -> String {
    let model = measurement.model;
    let counts = &measurement.counts;
    let holds = key.data_type();
    let elements = counted(counts.elements, "element");
    let length = counted(counts.payload, "byte");
    let intset = format!("set-max-intset-entries ({})", grouped(model.settings.intset_entries));
    let fill = format!("{} ({})", model.setting(Type::List, "size"), model.settings.list_fill);
    let side = if encoding == Encoding::Embstr { "within" } else { "over" };

    let limit =
        if let KeyHome::Object(embedding) = model.design.key_home { embedding.limit } else { 0 };

    match encoding {
        Encoding::Int => "the value is an integer that fits in 64 bits".into(),
        Encoding::Embstr | Encoding::Raw if limit > 0 => {
            format!(
                "with the object and the key, a value of {length} is {side} the {limit} bytes of \
                 one allocation"
            )
        }
        Encoding::Embstr | Encoding::Raw => {
            format!(
                "a value of {length} is {side} the {} that can share an allocation with the object",
                model.embstr().0
            )
        }
        Encoding::Intset => format!("{elements}, all integers, within {intset}"),
        Encoding::Stream => "a stream has no other encoding".into(),
        Encoding::SlicedArray => "an array has no other encoding".into(),
        Encoding::TemplateListpack | Encoding::TemplateArray => {
            "the file gives it a template, whose names it shares with other hashes".into()
        }
        Encoding::Module => "a module keeps its values in structures of its own".into(),
        Encoding::Serialized if holds == Type::Module => {
            "this module's value cannot be decoded, so it is not modelled".into()
        }
        Encoding::Serialized => format!("{} values are not modelled", holds.name()),
        Encoding::Listpack if holds == Type::List => format!("the list fits in one node of {fill}"),
        Encoding::Quicklist if model.design.era < Era::BareListpacks => {
            format!("before Redis 7.2 every list is one; {fill} sizes its nodes")
        }
        Encoding::Quicklist if matches!(measurement.value_type.shape, Shape::Blob(_)) => {
            "a list that the file holds as one ziplist always loads so".into()
        }
        Encoding::Quicklist => format!("the list is not one packed node within {fill}"),
        _ if holds == Type::Set
            && counts.elements > model.settings.intset_entries
            && counts.not_integer.is_none() =>
        {
            format!("{elements}, over {intset}")
        }
        _ if counts.expiring > 0 && model.design.field_expiries != ExpiryIndex::Buckets => {
            "fields with an expiry need a table".into()
        }
        _ => {
            thresholds(measurement, holds, encoding).unwrap_or_else(|| match &counts.not_integer {
                Some(FirstOverLimit { index, .. })
                    if counts.elements <= model.settings.intset_entries =>
                {
                    format!(
                        "element {}, {}, is not an integer, so it cannot be an intset",
                        grouped(*index),
                        measurement.shown[1]
                    )
                }
                _ => format!("{elements}, over {intset}"),
            })
        }
    }
}

fn thresholds(measurement: &Measurement, holds: Type, encoding: Encoding) -> Option<String> {
    let model = measurement.model;
    let counts = &measurement.counts;
    let most = model.thresholds(holds)?;
    let elements = counted(counts.elements, "element");
    let entries = format!("{} ({})", model.setting(holds, "entries"), grouped(most.entries));
    let value = format!("{} ({})", model.setting(holds, "value"), grouped(most.value));
    let is_compact =
        matches!(encoding, Encoding::Ziplist | Encoding::Listpack | Encoding::ListpackEx);

    Some(match &counts.too_long {
        _ if counts.elements > most.entries => format!("{elements}, over {entries}"),
        Some(FirstOverLimit { index, length }) => {
            let shown = &measurement.shown[0];
            let crossing = format!(
                "{shown} in element {} is {}, over {value}",
                grouped(*index),
                counted(*length, "byte")
            );

            if is_compact {
                format!("{crossing}, but a load checks only the count of a blob")
            } else {
                crossing
            }
        }
        None if is_compact => format!(
            "{elements}, within {entries}; the longest is {}, within {value}",
            counted(counts.longest, "byte")
        ),
        None => return None,
    })
}
