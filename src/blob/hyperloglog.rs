//! The HyperLogLog: a string that estimates how many distinct elements were added to it.
//!
//! ```text
//! magic   encoding   unused   cached count                   registers
//! HYLL    0 dense    3 bytes  u64 LE; the top bit says       16,384 of them
//!         1 sparse            that it is stale
//! ```
//!
//! Dense registers take six bits each, low bits first. Sparse ones are runs:
//!
//! ```text
//! 00xxxxxx            ZERO    1 to 64 registers of 0
//! 01xxxxxx xxxxxxxx   XZERO   1 to 16,384 registers of 0
//! 1vvvvvxx            VAL     1 to 4 registers of 1 to 32
//! ```

use nom::Parser;
use nom::number::streaming::{be_u16, le_u8, le_u64};

use super::parse::{self, Parsed, Stop, UNNAMED, bytes, field};
use crate::base::fault::{Code, Fault};
use crate::base::text::{counted, is_text};

pub const MAGIC: &[u8] = b"HYLL";
pub const HEADER_SIZE: usize = 16;
pub const REGISTERS: usize = 16_384;
const DENSE_SIZE: usize = HEADER_SIZE + REGISTERS * 6 / 8;

/// The bits of a hash that are left once 14 have chosen the register.
const HASH_BITS: usize = 50;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Encoding {
    Dense,
    Sparse,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        ["dense", "sparse"][self as usize]
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Header {
    pub encoding: Encoding,
    /// `None` if it is stale.
    pub cached_count: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
pub struct Run {
    pub opcode: &'static str,
    pub size: usize,
    pub length: usize,
    pub value: u8,
}

/// Whether a string that starts so is meant as one. Plain text that starts with the magic is not.
#[inline]
pub fn is_meant(start: &[u8]) -> bool {
    start.starts_with(MAGIC) && !is_text(&start[..start.len().min(MAGIC.len() + 1)])
}

fn encoding(input: &[u8]) -> Parsed<'_, Encoding> {
    match le_u8(input)? {
        (rest, 0) => Ok((rest, Encoding::Dense)),
        (rest, 1) => Ok((rest, Encoding::Sparse)),
        (_, other) => Err(Stop::number(input, Code::Encoding, UNNAMED, other.into(), "0 or 1")),
    }
}

pub fn header(input: &[u8]) -> Parsed<'_, Header> {
    (
        bytes("magic", 4),
        field("encoding", encoding),
        bytes("unused", 3),
        field("cached count", le_u64),
    )
        .map(|(_, encoding, _, count)| Header {
            encoding,
            cached_count: (count >> 63 == 0).then_some(count),
        })
        .parse(input)
}

fn run(input: &[u8]) -> Parsed<'_, Run> {
    let zeros = |opcode, size, length: usize| Run { opcode, size, length: length + 1, value: 0 };
    match le_u8(input)? {
        (rest, byte @ ..0x40) => Ok((rest, zeros("ZERO", 1, byte.into()))),
        (_, ..0x80) => {
            be_u16.map(|both| zeros("XZERO", 2, usize::from(both & 0x3fff))).parse(input)
        }
        (rest, byte) => {
            let length = usize::from(byte & 3) + 1;
            Ok((rest, Run { opcode: "VAL", size: 1, length, value: (byte >> 2 & 31) + 1 }))
        }
    }
}

/// The runs after the header, as far as they are whole.
pub fn runs(body: &[u8]) -> impl Iterator<Item = Run> {
    nom::combinator::iterator(body, run)
}

/// The registers in dense bytes: four in every three.
pub fn unpack(body: &[u8]) -> impl Iterator<Item = u8> {
    body.chunks_exact(3).flat_map(|three| {
        let bits = u32::from_le_bytes([three[0], three[1], three[2], 0]);
        [0, 6, 12, 18].map(|shift| (bits >> shift & 63) as u8)
    })
}

/// Checks all that a server does before it counts.
pub fn verify(blob: &[u8]) -> Result<Header, Fault> {
    let here = |mut fault: Fault| {
        fault.0.code = Code::HyperLogLog;
        fault.within("HyperLogLog")
    };
    let wrong = |offset: usize, field, found: usize, noun, expected: usize| {
        let found = counted(found as u64, noun);
        Err(here(Fault::new(Code::Size, offset as u64, field, found, expected)))
    };

    let (body, header) = header(blob).map_err(|error| here(parse::fault(error, blob.len())))?;
    if header.encoding == Encoding::Dense {
        let is_whole = blob.len() == DENSE_SIZE;
        return if is_whole {
            Ok(header)
        } else {
            wrong(0, "the size", blob.len(), "byte", DENSE_SIZE)
        };
    }

    let (size, length) =
        runs(body).fold((0, 0), |(size, length), run| (size + run.size, length + run.length));
    if size < body.len() {
        wrong(blob.len() - 1, "the last run", 1, "byte", 2)
    } else if length != REGISTERS {
        wrong(HEADER_SIZE, "the sum of the runs", length, "register", REGISTERS)
    } else {
        Ok(header)
    }
}

/// How many registers have each value.
pub fn histogram(encoding: Encoding, body: &[u8]) -> [usize; 64] {
    let mut counts = [0; 64];
    match encoding {
        Encoding::Dense => unpack(body).for_each(|value| counts[usize::from(value)] += 1),
        Encoding::Sparse => runs(body).for_each(|run| counts[usize::from(run.value)] += run.length),
    }
    counts
}

/// The count by Ertl's improved estimator (arXiv 1702.01284, algorithm 6), which servers have used
/// since Redis 5.0.
pub fn estimate(histogram: &[usize; 64]) -> u64 {
    let registers = REGISTERS as f64;
    let share = |count: usize| count as f64 / registers;

    let mut sum = registers * tau(1.0 - share(histogram[HASH_BITS + 1]));
    for &count in histogram[1..=HASH_BITS].iter().rev() {
        sum = 0.5 * (sum + count as f64);
    }
    sum += registers * sigma(share(histogram[0]));

    let alpha = 0.5 / std::f64::consts::LN_2;
    (alpha * registers * registers / sum).round() as u64
}

/// The paper's correction for the registers that are still zero.
fn sigma(mut share: f64) -> f64 {
    if share == 1.0 {
        return f64::INFINITY;
    }

    let (mut sum, mut weight) = (share, 1.0);
    loop {
        share *= share;
        let next = sum + share * weight;
        if next == sum {
            return sum;
        }
        (sum, weight) = (next, 2.0 * weight);
    }
}

/// The paper's correction for the registers that are full.
fn tau(mut share: f64) -> f64 {
    if share == 0.0 || share == 1.0 {
        return 0.0;
    }

    let (mut sum, mut weight) = (1.0 - share, 0.5);
    loop {
        share = share.sqrt();
        let next = sum - (1.0 - share).powi(2) * weight;
        if next == sum {
            return sum / 3.0;
        }
        (sum, weight) = (next, 0.5 * weight);
    }
}
