//! What a file holds that takes memory in a server, and that the model leaves out.

use std::collections::BTreeMap;

use crate::base::error::Result;
use crate::base::text::grouped;
use crate::keys::Current;
use crate::rdb::opcode::Op;

/// A count for each kind of thing, by its name in the singular and in the plural.
#[derive(Default, Clone)]
pub struct NotCounted(BTreeMap<[&'static str; 2], u64>);

impl NotCounted {
    fn add(&mut self, names: [&'static str; 2], count: u64) {
        *self.0.entry(names).or_default() += count;
    }

    #[inline]
    pub fn add_producers(&mut self, count: u64) {
        if count > 0 {
            let names = ["idempotent producer of a stream", "idempotent producers of streams"];
            self.add(names, count);
        }
    }

    /// Looks at a record that is no key, before its content has been read.
    #[inline]
    pub fn add_record(&mut self, op: Op, current: &mut Current) -> Result<()> {
        match op {
            Op::ModuleAux => {
                for definition in current.read_module_aux()? {
                    self.add(definition.kind.nouns(), 1);
                }
            }
            Op::Function | Op::FunctionCandidate => {
                self.add(["function library", "function libraries"], 1)
            }
            Op::KeyMetadata => self.add(["key's module metadata", "keys' module metadata"], 1),
            Op::Aux => {
                current.skip()?;
                if current.aux()[0] == b"lua" {
                    self.add(["cached script", "cached scripts"], 1);
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub fn absorb(&mut self, other: Self) {
        other.0.into_iter().for_each(|(names, count)| self.add(names, count));
    }

    /// A phrase for each kind, such as "2 search indexes".
    pub fn phrases(&self) -> Vec<String> {
        let phrase = |(names, &count): (&[&str; 2], &u64)| {
            format!("{} {}", grouped(count), names[usize::from(count != 1)])
        };
        self.0.iter().map(phrase).collect()
    }
}
