//! The bits of a compressed chunk of a time series.
//!
//! The first sample is stored beside the bits. Each later one has its time as a delta of deltas,
//! which is the change in the distance between samples, and its value as an XOR with the value
//! before. Bits are read from the lowest of each byte up.

use crate::base::fault::{Code, Fault};

/// The sizes of a delta of deltas, by the number of 1 bits in front of it.
pub const TIME_SIZES: [u32; 7] = [0, 5, 8, 11, 15, 32, 64];

/// The bits that say how many zeros lead a new window, and how wide it is.
pub const LEADING_BITS: u32 = 5;
pub const WIDTH_BITS: u32 = 6;

/// What a reader needs beside the bits.
#[derive(Debug, Clone, Copy)]
pub struct Chunk {
    pub count: u64,
    pub used_bits: u64,
    pub first_ms: u64,
    pub first_value: f64,
}

/// The bits of an XOR that are stored. Those on both sides of them are zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub leading: u32,
    pub width: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueForm {
    Same,
    /// The XOR fits the window of the last change.
    OldWindow(Window),
    NewWindow(Window),
}

/// How a sample after the first is stored.
#[derive(Debug, Clone, Copy)]
pub struct Stored {
    /// The index of its first bit.
    pub start: u64,
    pub delta_of_deltas: i64,
    /// The index into `TIME_SIZES`.
    pub time_class: usize,
    pub time_bits: u32,
    pub value_form: ValueForm,
    pub value_bits: u32,
}

#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub ms: u64,
    pub value: f64,
    pub stored: Option<Stored>,
}

pub struct Samples<'a> {
    bytes: &'a [u8],
    position: u64,
    end: u64,
    index: u64,
    count: u64,
    ms: u64,
    value: u64,
    delta: i64,
    window: Window,
}

impl Chunk {
    /// The offset of a fault counts from the start of `bytes`.
    pub fn samples(self, bytes: &[u8]) -> Samples<'_> {
        Samples {
            bytes,
            position: 0,
            end: self.used_bits.min(8 * bytes.len() as u64),
            index: 0,
            count: self.count,
            ms: self.first_ms,
            value: self.first_value.to_bits(),
            delta: 0,
            window: Window { leading: 32, width: 0 },
        }
    }
}

impl Samples<'_> {
    #[cold]
    fn fault(&self, field: &'static str, found: String, expected: String) -> Fault {
        Fault::new(Code::ModuleValue, self.position / 8, field, found, expected)
            .at_entry(self.index)
    }

    #[inline]
    fn bits(&mut self, count: u32) -> Result<u64, Fault> {
        if self.end - self.position < count.into() {
            let expected = format!("bits for {} samples", self.count);
            return Err(self.fault("the chunk", format!("{} bits long", self.end), expected));
        }

        let rest = &self.bytes[(self.position / 8) as usize..];
        let word = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)));
        let word = u128::from_le_bytes(word) >> (self.position % 8);
        self.position += u64::from(count);
        Ok((word & ((1 << count) - 1)) as u64)
    }

    fn read(&mut self) -> Result<Stored, Fault> {
        let start = self.position;
        let mut time_class = 0;
        while time_class + 1 < TIME_SIZES.len() && self.bits(1)? == 1 {
            time_class += 1;
        }
        let size = TIME_SIZES[time_class];
        let unused = (64 - size) % 64;
        let delta_of_deltas = (self.bits(size)? << unused) as i64 >> unused;
        self.delta = self.delta.wrapping_add(delta_of_deltas);
        self.ms = self.ms.wrapping_add_signed(self.delta);

        let value_start = self.position;
        let value_form = self.value_form()?;
        let xor = match value_form {
            ValueForm::Same => 0,
            ValueForm::OldWindow(window) | ValueForm::NewWindow(window) => {
                self.bits(window.width)? << (64 - window.leading - window.width)
            }
        };
        self.value ^= xor;

        Ok(Stored {
            start,
            delta_of_deltas,
            time_class,
            time_bits: (value_start - start) as u32,
            value_form,
            value_bits: (self.position - value_start) as u32,
        })
    }

    fn value_form(&mut self) -> Result<ValueForm, Fault> {
        if self.bits(1)? == 0 {
            return Ok(ValueForm::Same);
        }
        if self.bits(1)? == 0 {
            return Ok(ValueForm::OldWindow(self.window));
        }

        let leading = self.bits(LEADING_BITS)? as u32;
        let width = self.bits(WIDTH_BITS)? as u32 + 1;
        if leading + width > 64 {
            let found = format!("{width} bits after {leading} zeros");
            return Err(self.fault("the XOR", found, "at most 64 in all".into()));
        }
        self.window = Window { leading, width };
        Ok(ValueForm::NewWindow(self.window))
    }
}

impl Iterator for Samples<'_> {
    type Item = Result<Sample, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.index == self.count {
            return None;
        }
        let stored = (self.index > 0).then(|| self.read()).transpose();
        self.index = if stored.is_ok() { self.index + 1 } else { self.count };
        Some(stored.map(|stored| Sample { ms: self.ms, value: f64::from_bits(self.value), stored }))
    }
}
