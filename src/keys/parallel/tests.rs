//! Ranges far shorter than usual make every kind of wrong guess in small files.

use super::backlog::Backlog;
use super::turn::{Job, Order, Turn};
use super::{boundary, ranges};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::rdb::Writer;
use crate::rdb::context::{Container, Context};
use crate::rdb::dialect::Dialect;
use crate::rdb::read::records::{Record, Records};

/// Lists every record with its database, and the checksums at the end.
fn list(
    lines: &mut Vec<String>,
    records: &mut Records,
    turn: &mut Turn<Vec<String>>,
) -> Result<()> {
    let mut read = || {
        while let Some(record) = records.next()? {
            let trailer = (record == Record::End).then_some(records.trailer);
            lines.push(format!("{} {} {trailer:?}", records.start, records.context.db));
        }
        Ok(())
    };

    let read = read();
    turn.shared()?.append(lines);
    read
}

/// The records, the outcome, and where reading stopped.
fn outcome(bytes: &[u8], threads_and_size: Option<(usize, u64)>) -> (Vec<String>, String, u64) {
    let file = Seekable::memory(bytes.into());
    let mut records = Records::file(Box::new(file.reader(0)), Some(file.end), Limits::default());
    let mut listed = Vec::new();

    let threads = threads_and_size.map_or(1, |(threads, _)| threads);
    let job = Job { order: Order::new(&mut listed), threads, worker: &Vec::new, work: &list };
    match threads_and_size {
        Some((_, size)) => ranges::run(&job, &mut records, &file, size),
        None => super::stream::run(&job, &mut records, u64::MAX / 2),
    }
    let result = format!("{:?}", job.order.into_result().map_err(|error| error.to_string()));
    (listed, result, records.start)
}

fn assert_read_alike(bytes: &[u8]) {
    let in_order = outcome(bytes, None);
    for threads_and_size in [(2, 1), (2, 700), (5, 90), (3, 9000)] {
        assert!(outcome(bytes, Some(threads_and_size)) == in_order, "{threads_and_size:?}");
    }
}

/// Small keys in many databases, and values that hold such a file themselves.
fn nested(depth: u32) -> Vec<u8> {
    let inner = if depth > 0 { nested(depth - 1) } else { b"value".into() };
    let mut writer = Writer::new(Vec::new(), 11).unwrap();
    for number in 0..150u64 {
        let expiry = number.is_multiple_of(3).then_some(4_000_000_000_000);
        writer.string(number / 20, format!("key:{number}").as_bytes(), expiry, b"value").unwrap();
    }

    // It goes in as it is, where the writer would compress it.
    let mut file = writer.finish().unwrap();
    file.truncate(file.len() - 9);
    for name in [b"\0\x01a", b"\0\x01b"] {
        file.extend([&name[..], b"\x80", &(inner.len() as u32).to_be_bytes(), &inner].concat());
    }
    file.push(0xff);
    file.extend(crate::rdb::crc::Crc::of(&file).to_le_bytes());
    file
}

#[test]
fn keys_inside_values_are_never_taken_for_the_files_own() {
    let file = nested(2);
    assert_eq!(outcome(&file, None).1, "Ok(())");
    assert_read_alike(&file);
    assert_read_alike(&[&file[..], &nested(1)].concat());
}

#[test]
fn damage_is_met_in_the_same_place() {
    let file = nested(1);
    for offset in (0..file.len()).step_by(397) {
        let mut changed = file.clone();
        changed[offset] ^= 0x85;
        assert_read_alike(&changed);
        assert_read_alike(&file[..offset]);
    }
}

#[test]
fn output_that_is_early_comes_out_after_the_batch_before() {
    let mut out = Vec::new();
    let order = Order::new(&mut out);
    let (mut first, mut second) = (order.turn(0), order.turn(1));
    let mut backlog = Backlog::new(2);

    backlog.write(b"2", &mut second).unwrap();
    Backlog::new(2).write(b"1", &mut first).unwrap();
    drop(first);
    backlog.write(b"3", &mut second).unwrap();
    backlog.flush(&mut second).unwrap();
    drop(second);
    assert_eq!(out, b"123");
}

#[test]
fn a_guess_does_little_work_on_any_pattern_of_two_bytes() {
    let context = Context::new(Container::File, Dialect::Redis, 15, Limits::default());
    let starts_record = |byte: &u8| *byte < 40 || *byte >= 240;
    for first in (0..=u8::MAX).filter(starts_record) {
        for second in 0..=u8::MAX {
            let (file, mut work) = (Seekable::memory([first, second].repeat(12 << 10)), 0);
            boundary::guess(&file, 4 << 10, &context, &mut work);
            assert!(work < super::RANGE_SIZE / 4, "{first} {second}: {work}");
        }
    }
}

#[test]
fn real_files_are_read_alike() {
    for name in ["redis-8.10-all-types.rdb", "valkey-9.1-cluster.rdb", "redis-6.2-preamble.aof"] {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/corpus");
        assert_read_alike(&std::fs::read(format!("{folder}/{name}")).unwrap());
    }
}
