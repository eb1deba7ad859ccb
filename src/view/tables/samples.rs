//! A compressed chunk of a time series: each sample, the bits that it takes, and why.

use std::collections::BTreeSet;
use std::io;

use crate::base::text::counted;
use crate::module::gorilla::{Chunk, LEADING_BITS, Stored, TIME_SIZES, ValueForm, WIDTH_BITS};
use crate::view::layout::Class;
use crate::view::layout::module::xor_form;
use crate::view::screen::{Screen, Tone};
use crate::view::table::{Column, Last, Table};

/// The forms that the rows have used, each of which gets a line below the table.
#[derive(Default)]
struct Reasons {
    /// The bits of a time, and its class.
    times: BTreeSet<(u32, usize)>,
    values: BTreeSet<usize>,
}

impl Reasons {
    fn add(&mut self, stored: &Stored) {
        self.times.insert((stored.time_bits, stored.time_class));
        self.values.insert(match stored.value_form {
            ValueForm::Same => 0,
            ValueForm::OldWindow(_) => 1,
            ValueForm::NewWindow(_) => 2,
        });
    }

    fn lines(&self) -> Vec<(String, String)> {
        let times = self.times.iter().map(|&(bits, class)| {
            let size = TIME_SIZES[class];
            let prefix = "1".repeat(class) + if class + 1 < TIME_SIZES.len() { "0" } else { "" };
            let why = match size {
                0 => "0: the sample is as far from the last as that was from the one before".into(),
                64 => format!("{prefix}, then 64 bits: the delta of deltas is too large for 32"),
                _ => {
                    let half = 1i64 << (size - 1);
                    format!(
                        "{prefix}, then {size} bits, the fewest that hold {} to {}",
                        -half,
                        half - 1
                    )
                }
            };
            (counted(bits.into(), "bit"), why)
        });

        let values = self.values.iter().map(|form| match form {
            0 => ("same".into(), "0: the value is that of the last sample".into()),
            1 => {
                let why = "10, then the bits of the last window, which holds all that changed";
                ("old window".into(), why.into())
            }
            _ => {
                let why = format!(
                    "11, then {LEADING_BITS} bits for the leading zeros, {WIDTH_BITS} for the \
                     width, and the bits that changed: the last window is too narrow, or costs more"
                );
                ("new window".into(), why)
            }
        });
        times.chain(values).collect()
    }
}

pub fn show(
    screen: &mut Screen,
    name: String,
    chunk: Chunk,
    bytes: &[u8],
    limit: usize,
) -> io::Result<()> {
    let used =
        format!("{} of {}", counted(chunk.used_bits, "bit"), counted(bytes.len() as u64, "byte"));
    screen.title(&[name, counted(chunk.count, "sample"), used])?;
    let mut table = Table::new([
        Column::right("#"),
        Column::right("time").toned(Tone::Field(Class::Data)),
        Column::right("delta of deltas").toned(Tone::Field(Class::Encoding)),
        Column::right("bits").toned(Tone::Field(Class::Length)),
        Column::left("XOR").toned(Tone::Field(Class::Encoding)),
        Column::right("bits").toned(Tone::Field(Class::Length)),
        Column::left("value").toned(Tone::Field(Class::Data)),
    ]);

    let mut reasons = Reasons::default();
    for (index, sample) in chunk.samples(bytes).enumerate().take(limit) {
        let sample = match sample {
            Ok(sample) => sample,
            Err(fault) => {
                table.note(Tone::Bad, format!("✗ {}", fault.problem()));
                break;
            }
        };
        let how = match &sample.stored {
            None => ["in first_time".into(), "0".into(), "in first_value".into(), "0".into()],
            Some(stored) => {
                reasons.add(stored);
                let [time_bits, value_bits] =
                    [stored.time_bits, stored.value_bits].map(|n| n.to_string());
                [stored.delta_of_deltas.to_string(), time_bits, xor_form(stored), value_bits]
            }
        };
        let cells = [index.to_string(), sample.ms.to_string()].into_iter().chain(how).collect();
        table.row(screen, cells, Last::text(format!("{:?}", sample.value)))?;
    }

    table.draw(screen)?;
    screen.more(usize::try_from(chunk.count).unwrap_or(usize::MAX), limit)?;
    if !reasons.times.is_empty() {
        screen.line("")?;
    }
    screen.facts(&reasons.lines())
}
