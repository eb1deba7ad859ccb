//! Cuts bytes into leaves, and keeps track of their path.

use super::leaf::{Class, Leaf, Step, View};
use crate::base::error::Result;
use crate::base::limits::Limits;

pub struct Tree<'v> {
    pub view: &'v mut dyn View,
    pub path: Vec<Step>,
    pub is_inner: bool,
    pub limits: Limits,
}

/// Cuts consecutive leaves off some bytes.
pub struct Cutter<'a> {
    pub rest: &'a [u8],
    pub offset: u64,
}

impl Tree<'_> {
    /// Makes a leaf of the next `size` bytes. With an empty `name`, it has the name of the current
    /// path.
    pub fn cut(
        &mut self,
        cutter: &mut Cutter,
        size: usize,
        name: &'static str,
        class: Class,
        meaning: impl FnOnce() -> String,
    ) -> Result<()> {
        let (bytes, offset);
        (bytes, cutter.rest) = cutter.rest.split_at(size.min(cutter.rest.len()));
        offset = cutter.offset;
        cutter.offset += bytes.len() as u64;
        if bytes.is_empty() || !(self.is_inner || self.view.wants(offset..cutter.offset)) {
            return Ok(());
        }

        let depth = self.path.len();
        self.path.extend((!name.is_empty()).then_some((name, None)));

        let shown = self.view.leaf(&Leaf {
            path: &self.path,
            offset,
            bytes,
            class,
            meaning: &meaning(),
            is_inner: self.is_inner,
        });

        self.path.truncate(depth);
        shown
    }

    pub fn inside(
        &mut self,
        step: Step,
        build: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.path.push(step);
        let built = build(self);
        self.path.pop();
        built
    }
}
