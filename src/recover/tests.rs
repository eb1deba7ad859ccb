//! The search, on bytes that are written out by hand.

use super::scan::DamageScan;
use super::search::RecordSearch;
use crate::base::budget::AT_START;
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::rdb::context::{Container, Context};
use crate::rdb::dialect::Dialect;

const END: &[u8] = b"\xff\0\0\0\0\0\0\0\0";

fn text(bytes: &[u8]) -> Vec<u8> {
    [&[bytes.len() as u8], bytes].concat()
}

fn string_key(name: &str) -> Vec<u8> {
    [vec![0], text(name.as_bytes()), text(b"x")].concat()
}

fn intset_key(name: &str) -> Vec<u8> {
    [vec![11], text(name.as_bytes()), text(b"\x02\0\0\0\x01\0\0\0\x07\0")].concat()
}

/// Where the search goes on in a file that has `damage` and then `rest`, counted from `rest`.
fn found(damage: &[u8], rest: &[&[u8]]) -> Option<i64> {
    let file = Seekable::memory([damage, &rest.concat()].concat());
    let mut context = Context::new(Container::File, Dialect::Redis, 11, Limits::default());
    let mut search = RecordSearch::new(file, &context, true);
    let offset = search.find(1, 0, &mut context, &mut true).unwrap();
    offset.map(|offset| offset as i64 - damage.len() as i64)
}

#[test]
fn a_key_with_a_size_of_its_own_confirms_the_key_before_it() {
    let noise = [0x99; 600];
    assert_eq!(found(&noise, &[&string_key("user:8"), &intset_key("user:9"), &noise]), Some(0));
}

#[test]
fn one_plain_key_between_noise_is_not_enough() {
    let noise = [0x99; 600];
    assert_eq!(found(&noise, &[&string_key("user:8"), &noise]), None);
    assert_eq!(found(&noise, &[&string_key("user:8"), END]), Some(0));
}

#[test]
fn the_last_field_of_a_hash_is_not_a_key() {
    // Each value is an integer of 16 bits, whose zero reads as the type of a string.
    let field = |index| [text(format!("field:{index}").as_bytes()), vec![0xc1, 200, 0]].concat();
    let fields = [Vec::from_iter((0..20).flat_map(field)), text(b"nickname"), text(b"ada")];
    assert_eq!(found(&fields.concat(), &[&intset_key("user:9"), END]), Some(0));
}

#[test]
fn a_false_key_that_hides_real_ones_loses_to_them() {
    let hidden = [string_key("user:10001"), string_key("user:10002"), string_key("user:10003")];
    let size = hidden.concat().len() as u8;
    let damage = [0x99, 0x99, 0, 2, b'a', b'b', size];
    assert_eq!(found(&damage, &[&hidden.concat(), &intset_key("user:9"), END]), Some(0));
}

#[test]
fn the_keys_of_a_file_inside_a_value_are_passed_over() {
    let inner = [&b"\x99REDIS0011"[..], &intset_key("inner:1"), &intset_key("inner:2"), END];
    assert_eq!(found(&inner.concat(), &[&intset_key("user:9"), END]), Some(0));
}

#[test]
fn a_type_that_is_newer_than_the_file_starts_no_chain() {
    let too_new = [vec![0x99, 22], text(b"user:7"), vec![1, 63], text(b"field"), text(b"value")];
    assert_eq!(found(&too_new.concat(), &[&intset_key("user:9"), END]), Some(0));
}

#[test]
fn bytes_that_repeat_are_not_a_run_of_keys() {
    for pattern in [&[5, 1][..], &[1, 5], &[2, 1, 1], &[0, 2, 7, 7, 1, 9, 0, 2, 8, 8, 1, 9]] {
        let damage = [pattern.repeat(300), vec![0x99; 600]].concat();
        assert_eq!(found(&damage, &[&intset_key("user:9"), END]), Some(0), "{pattern:?}");
    }
}

/// The work of a scan through a file with this record, which is cut short.
fn work_on(record: &[u8]) -> i64 {
    let file = Seekable::memory([b"REDIS0011", &record[..record.len() - 99]].concat());
    let context = Context::new(Container::File, Dialect::Redis, 11, Limits::default());
    let mut scan = DamageScan::new(file, context, None);
    scan.run_from_header(None, &mut |_| Ok(())).unwrap();
    scan.search.reader.budget.spent()
}

#[test]
fn members_that_look_like_records_keep_to_the_budget() {
    const COUNT: u32 = 12_000;
    for size in [8, 23, 25, 30, 34, 70] {
        let member = |number: u32| {
            let digits = format!("{:032x}", u128::from(number).wrapping_mul(u128::MAX / 1_000_003))
                .repeat(3);
            let length = if size < 64 { vec![size] } else { vec![0x40, size] };
            [&length, &digits.as_bytes()[..size.into()]].concat()
        };
        let head = [vec![2], text(b"tokens"), vec![0x80], COUNT.to_be_bytes().into()].concat();
        let record = [head, (0..COUNT).flat_map(member).collect()].concat();
        let work = work_on(&record);
        assert!(work < AT_START + 40 * record.len() as i64, "members of {size}: {work}");
    }
}
