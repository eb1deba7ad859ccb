//! What a module keeps outside the keys, read from its `module_aux` record.

use super::decoder::{Definition, DefinitionKind, Purpose};
use super::reader::{Outcome, Reader};
use crate::base::error::Result;
use crate::base::fingerprint::Hasher;
use crate::blob::string::Expander;
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{ModuleId, Primitive};

pub struct AuxReader {
    reader: Reader,
    expander: Expander,
    module: String,
    items: u64,
    /// Many modules write a record even if they have nothing to save. It says when to load it, and
    /// then has nothing or only zeros.
    has_data: bool,
    hash: u64,
}

impl AuxReader {
    pub fn new(string_limit: u64) -> Self {
        Self {
            reader: Reader::new(Purpose::Content, string_limit),
            expander: Expander::new(string_limit),
            module: String::new(),
            items: 0,
            has_data: false,
            hash: 0,
        }
    }

    pub fn part(&mut self, part: Part, span: Span) -> Result<()> {
        match part {
            Part::Module(id) => self.module = ModuleId(id.value).name(),
            Part::Item { value, .. } => {
                let is_zero = matches!(value, Primitive::Len(number) if number.value == 0);
                self.has_data |= self.items > 0 && !is_zero;
                self.items += 1;

                let bytes = match value {
                    Primitive::Str(text) => self.expander.bytes(text, span.last(text))?,
                    _ => span.bytes,
                };
                self.hash = Hasher::default().bytes(self.hash, bytes) as u64;
            }
            _ => {}
        }
        self.reader.aux_part(part, span)
    }

    /// A record that cannot be decoded is one definition, with no commands.
    pub fn definitions(mut self) -> Vec<Definition> {
        let why = match self.reader.outcome() {
            Outcome::Decoded(decoded) => return decoded.definitions,
            _ if !self.has_data => return Vec::new(),
            Outcome::Unknown(what) => format!("zinspect does not know {what}"),
            Outcome::Damaged(fault) => fault.to_string(),
        };
        vec![Definition {
            kind: DefinitionKind::Unread,
            name: self.module.into(),
            commands: Vec::new(),
            unknown: Some(why),
            needs: None,
            hash: self.hash,
        }]
    }
}
