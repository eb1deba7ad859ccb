//! The leaves of a HyperLogLog.

use super::leaf::Class;
use super::tree::{Cutter, Tree};
use crate::base::error::Result;
use crate::base::text::{counted, grouped};
use crate::blob::hyperloglog::{self, Encoding, Header};

/// Eight dense registers end on a byte.
const DENSE_LEAF: usize = 6;

pub fn cached_count(header: Header) -> String {
    header.cached_count.map_or("stale".into(), grouped)
}

impl Tree<'_> {
    pub(super) fn hyperloglog(&mut self, blob: &[u8], base: u64) -> Result<()> {
        let cutter = &mut Cutter { rest: blob, offset: base };
        if let Ok((body, header)) = hyperloglog::header(blob) {
            self.cut(cutter, 4, "magic", Class::Frame, || "HYLL".to_owned())?;
            self.cut(cutter, 1, "encoding", Class::Encoding, || header.encoding.name().to_owned())?;
            self.cut(cutter, 3, "unused", Class::Unused, String::new)?;
            self.cut(cutter, 8, "cached_count", Class::Length, || cached_count(header))?;

            match header.encoding {
                Encoding::Sparse => self.runs(cutter, body)?,
                Encoding::Dense => self.registers(cutter, body)?,
            }
        }
        self.cut(cutter, usize::MAX, "unparsed", Class::Unused, String::new)
    }

    fn runs(&mut self, cutter: &mut Cutter, body: &[u8]) -> Result<()> {
        (0..).zip(hyperloglog::runs(body)).try_for_each(|(index, run)| {
            let class = if run.value == 0 { Class::Length } else { Class::Data };
            let meaning = || format!("{} of {}", counted(run.length as u64, "register"), run.value);
            self.inside(("runs", Some(index)), |tree| {
                tree.cut(cutter, run.size, "", class, meaning)
            })
        })
    }

    fn registers(&mut self, cutter: &mut Cutter, body: &[u8]) -> Result<()> {
        (0..).step_by(8).zip(body.chunks_exact(DENSE_LEAF)).try_for_each(|(first, bytes)| {
            let values = || hyperloglog::unpack(bytes).map(|value| value.to_string());
            let meaning = || Vec::from_iter(values()).join(" ");
            self.inside(("registers", Some(first)), |tree| {
                tree.cut(cutter, DENSE_LEAF, "", Class::Data, meaning)
            })
        })
    }
}
