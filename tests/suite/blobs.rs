//! Each structure against a plain `Vec` or map, with encode and parse as inverses.

use std::collections::{BTreeMap, BTreeSet};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use zinspect::blob::quicklist::Generation;
use zinspect::blob::{Intset, Listpack, Lzf, Quicklist, Sds, Ziplist, Zipmap};

use crate::harness::seeded;

fn integer() -> impl Strategy<Value = i64> {
    (any::<i64>(), 0..64u32).prop_map(|(number, shift)| number >> shift)
}

/// Values on both sides of each boundary between encodings.
fn value() -> impl Strategy<Value = Vec<u8>> {
    let lengths = [0, 63, 64, 247, 250, 251, 253, 254, 4095, 4096, 16_378, 16_383, 16_384];
    prop_oneof![
        integer().prop_map(|number| number.to_string().into_bytes()),
        select(&["007", "-0", "+1", " 1", "9223372036854775808"][..]).prop_map(Vec::from),
        vec(any::<u8>(), 0..20),
        (select(lengths.to_vec()), any::<u8>()).prop_map(|(length, byte)| vec![byte; length]),
    ]
}

fn list_edits() -> impl Strategy<Value = Vec<(u8, Index, Vec<u8>)>> {
    vec((0..5u8, any::<Index>(), value()), 0..40)
}

/// Makes the same edits to a structure and to a `Vec`, which it returns.
macro_rules! edit_both {
    ($list:ident, $edits:expr) => {{
        let mut model: Vec<Vec<u8>> = Vec::new();
        for (op, at, value) in $edits {
            match (op, at.index(model.len().max(1))) {
                (0, _) => ($list.push_head(&value), model.insert(0, value)),
                (1, _) => ($list.push_tail(&value), model.push(value)),
                (2, at) => ($list.insert(at, &value)?, model.insert(at, value)),
                _ if model.is_empty() => continue,
                (3, at) => ($list.set(at, &value)?, model[at] = value),
                (_, at) => ($list.delete(at)?, drop(model.remove(at))),
            };
        }
        prop_assert!($list.delete(model.len()).is_err());
        model
    }};
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_ziplist_is_a_vec(edits in list_edits()) {
        let mut list = Ziplist::new();
        let model = edit_both!(list, edits);
        prop_assert!(list.entries().iter().map(|entry| entry.value()).eq(&model));
        prop_assert_eq!(Ziplist::parse(&list.encode()?)?, list);
    }

    #[test]
    fn a_listpack_is_a_vec(edits in list_edits()) {
        let mut list = Listpack::new();
        let model = edit_both!(list, edits);
        prop_assert!(list.entries().iter().map(|entry| entry.value()).eq(&model));
        prop_assert_eq!(Listpack::parse(&list.encode()?)?, list);
    }

    #[test]
    fn a_quicklist_is_a_vec(
        edits in list_edits(), fill in -5..6, depth in 0..3usize, is_old: bool,
    ) {
        let generation = if is_old { Generation::Ziplist } else { Generation::Listpack };
        let mut list = Quicklist::new(generation);
        list.set_fill(fill)?;
        list.set_compress_depth(depth);
        let model = edit_both!(list, edits);
        let bytes = list.encode()?;
        let parsed = Quicklist::parse(&bytes)?;
        prop_assert!(parsed.items().eq(&model));
        prop_assert_eq!(parsed.encode()?, bytes);
    }

    #[test]
    fn an_intset_is_a_sorted_set_that_never_narrows(
        edits in vec((any::<bool>(), integer()), 0..60),
    ) {
        let (mut set, mut model, mut width) = (Intset::new(), BTreeSet::new(), 2);
        for (adds, member) in edits {
            if adds {
                let fits = [i16::try_from(member).is_ok(), i32::try_from(member).is_ok()];
                width = width.max(if fits[0] { 2 } else if fits[1] { 4 } else { 8 });
                prop_assert_eq!(set.add(member), model.insert(member));
            } else {
                let member = model.range(member..).next().copied().unwrap_or(member);
                prop_assert_eq!(set.remove(member), model.remove(&member));
            }
        }

        prop_assert!(set.members().iter().eq(&model));
        prop_assert_eq!(set.width(), width);
        prop_assert_eq!(Intset::parse(&set.encode()?)?, set);
    }

    #[test]
    fn a_zipmap_is_a_map(edits in vec((0..8u8, prop::option::weighted(0.8, value())), 0..40)) {
        let (mut map, mut model) = (Zipmap::new(), BTreeMap::new());
        for (field, value) in edits {
            let field = vec![field; usize::from(field) * 40];
            match value {
                Some(value) => (map.put(&field, &value), _ = model.insert(field, value)).0,
                None => prop_assert_eq!(map.remove(&field), model.remove(&field).is_some()),
            }
        }

        let held = map.entries().iter().map(|row| (row.field().to_vec(), row.value().to_vec()));
        prop_assert_eq!(map.entries().len(), model.len());
        prop_assert_eq!(held.collect::<BTreeMap<_, _>>(), model);
        prop_assert_eq!(Zipmap::parse(&map.encode())?, map);
    }

    #[test]
    fn lzf_expands_as_the_lzf_crate_does(
        pieces in vec((vec(any::<u8>(), 1..40), 1..30usize), 1..20),
    ) {
        let plain: Vec<u8> = pieces.iter().flat_map(|(run, times)| run.repeat(*times)).collect();
        if let Ok(stream) = lzf::compress(&plain) {
            let parsed = Lzf::parse(&stream)?;
            prop_assert_eq!(parsed.value(), &plain);
            prop_assert_eq!(parsed.encode(), stream);
        }
        prop_assert_eq!(lzf::decompress(&Lzf::new(&plain).encode(), plain.len()).unwrap(), plain);
    }

    #[test]
    fn an_sds_holds_its_value(value in value()) {
        let bytes = Sds::new(&value).encode();
        prop_assert!(bytes.ends_with(&[&value[..], b"\0"].concat()));
        let parsed = Sds::parse(&bytes)?;
        prop_assert_eq!(parsed.value(), value);
    }
}
