//! Compresses what is written anew for another server.
//!
//! The `lzf` crate clears a table of 512 KB for every string, which is most of the time that it
//! takes to convert small blobs. It still compresses for documents, whose bytes must never change.

use crate::blob::string::{NEVER_COMPRESSED, Str};

const LONGEST_LITERAL: usize = 32;
const SHORTEST_REFERENCE: usize = 3;
const LONGEST_REFERENCE: usize = 264;
const FARTHEST: usize = 8192;

/// A server keeps a string as it is unless compression saves this much.
const LEAST_SAVING: usize = 4;

/// Appends `bytes` as an integer, compressed if that is worth it, or as they are.
pub fn write_string(out: &mut Vec<u8>, bytes: &[u8]) {
    let stream = match bytes.len() {
        size if size <= NEVER_COMPRESSED => None,
        ..1024 => Some(compress::<1024>(bytes)),
        _ => Some(compress::<16384>(bytes)),
    };
    match stream.filter(|stream| stream.len() + LEAST_SAVING <= bytes.len()) {
        Some(stream) => Str::compressed(&stream, bytes.len() as u64).write(out),
        None => Str::uncompressed(bytes).write(out),
    }
}

/// Takes the first match that a table of this many places offers.
fn compress<const PLACES: usize>(bytes: &[u8]) -> Vec<u8> {
    // For each hash of three bytes, the low bits of the offset at which it was last seen.
    let mut seen = [0u16; PLACES];
    let mut stream = Vec::with_capacity(bytes.len() + bytes.len() / LONGEST_LITERAL + 1);
    let word_at =
        |at: usize| bytes.get(at..)?.first_chunk().map(|word| u32::from_le_bytes(*word) << 8);
    let (mut at, mut literal_start) = (0, 0);

    while let Some(word) = word_at(at) {
        let place = &mut seen[(word.wrapping_mul(0x9e37_79b1) >> (32 - PLACES.ilog2())) as usize];
        let distance = usize::from((at as u16).wrapping_sub(std::mem::replace(place, at as u16)));
        if distance.wrapping_sub(1) >= FARTHEST || word_at(at - distance) != Some(word) {
            at += 1;
            continue;
        }

        let pairs = bytes[at..].iter().zip(&bytes[at - distance..]).take(LONGEST_REFERENCE);
        let length = SHORTEST_REFERENCE
            + pairs.skip(SHORTEST_REFERENCE).take_while(|(byte, earlier)| byte == earlier).count();
        literals(&mut stream, &bytes[literal_start..at]);
        reference(&mut stream, distance, length);
        at += length;
        literal_start = at;
    }

    literals(&mut stream, &bytes[literal_start..]);
    stream
}

#[inline]
fn literals(stream: &mut Vec<u8>, bytes: &[u8]) {
    for run in bytes.chunks(LONGEST_LITERAL) {
        stream.push(run.len() as u8 - 1);
        stream.extend_from_slice(run);
    }
}

#[inline]
fn reference(stream: &mut Vec<u8>, distance: usize, length: usize) {
    let [high, low] = (distance as u16 - 1).to_be_bytes();
    match length - 2 {
        short @ ..7 => stream.extend([(short as u8) << 5 | high, low]),
        long => stream.extend([7 << 5 | high, (long - 7) as u8, low]),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config {
            cases: 200,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        /// Each piece is repeated, so that there are matches of every length and distance.
        #[test]
        fn the_lzf_crate_expands_it(
            pieces in prop::collection::vec((any::<Vec<u8>>(), 1..200usize), 1..30),
        ) {
            let repeated = pieces.iter().flat_map(|(piece, times)| piece.repeat(*times));
            let once = Vec::from_iter(repeated);
            let bytes = [b"start", &once[..], &once[..]].concat();
            for stream in [compress::<1024>(&bytes), compress::<16384>(&bytes)] {
                prop_assert!(bytes.len() < 20_000 || stream.len() < bytes.len() / 2);
                prop_assert!(::lzf::decompress(&stream, bytes.len()).unwrap() == bytes);
            }
        }
    }
}
