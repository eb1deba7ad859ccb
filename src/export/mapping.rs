//! A JSON object that turns into an array of pairs if any name is not UTF-8.
//!
//! The last name can decide that, so the text waits in a spool. It is kept in the object's form,
//! and rewritten on its way out in the rare case.

use std::io;

use crate::base::error::{Error, Result};
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::blob::Value;

#[derive(Default)]
pub struct Mapping {
    spool: Spool,
    has_binary_name: bool,
}

impl Mapping {
    pub fn is_empty(&self) -> bool {
        self.spool.is_empty()
    }

    pub fn clear(&mut self) {
        self.spool.clear();
        self.has_binary_name = false;
    }

    /// Adds a name, and gives the buffer to append its value to.
    #[inline(always)]
    pub fn name(&mut self, name: Value) -> Result<&mut Vec<u8>> {
        self.spool.spill()?;
        if !self.spool.is_empty() {
            self.spool.buffer.push(b',');
        }
        let json = self.spool.buffer.value(name);
        self.has_binary_name |= json.last() == Some(&b'}');
        Ok(json.raw(":"))
    }

    /// Writes it, and starts again.
    #[inline]
    pub fn write(&mut self, out: &mut Lines) -> Result<()> {
        let as_pairs = std::mem::take(&mut self.has_binary_name);
        let mut rewriter = Rewriter::default();
        out.buffer.raw(if as_pairs { "[[" } else { "{" });
        let drained = self.spool.drain(|text| {
            if as_pairs { out.append(&rewriter.rewrite(text)) } else { out.append(text) }
                .map_err(io::Error::other)
        });
        out.buffer.raw(if as_pairs { "]]" } else { "}" });
        drained.map_err(|error| error.downcast::<Error>().unwrap_or_else(Error::Io))
    }
}

/// Turns `a:b,c:d` into `a,b],[c,d`.
#[derive(Default)]
struct Rewriter {
    in_string: bool,
    in_escape: bool,
    in_object: bool,
}

impl Rewriter {
    #[cold]
    fn rewrite(&mut self, text: &[u8]) -> Vec<u8> {
        let mut pairs = Vec::with_capacity(text.len());
        for &byte in text {
            let is_outer = !self.in_string && !self.in_object;
            match byte {
                b':' if is_outer => pairs.push(b','),
                b',' if is_outer => pairs.extend(b"],["),
                _ => pairs.push(byte),
            }

            match byte {
                _ if self.in_escape => self.in_escape = false,
                b'\\' => self.in_escape = true,
                b'"' => self.in_string = !self.in_string,
                b'{' | b'}' if !self.in_string => self.in_object = byte == b'{',
                _ => {}
            }
        }
        pairs
    }
}
