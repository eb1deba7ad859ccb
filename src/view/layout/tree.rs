//! Cuts bytes into leaves, and keeps track of their path.

use super::leaf::{Class, Leaf, Meaning, NamedItem, Step, View};
use super::roles::{Contents, Role};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::module::{self, Purpose};

pub struct Tree<'v> {
    pub view: &'v mut dyn View,
    pub path: Vec<Step>,
    pub limits: Limits,
    /// What the blobs of the current key hold.
    pub contents: Contents,
    /// The role of the current entry.
    pub role: Option<Role>,
    pub expanded_from: Option<u64>,
    /// Names the items of a module.
    pub module: module::Reader,
    pub item: Option<NamedItem>,
}

/// Cuts consecutive leaves off some bytes.
pub struct Cutter<'a> {
    pub rest: &'a [u8],
    pub offset: u64,
}

impl Cutter<'_> {
    /// Passes over bytes that get no leaf.
    pub fn skip(&mut self, size: usize) {
        self.rest = &self.rest[size..];
        self.offset += size as u64;
    }
}

impl<'v> Tree<'v> {
    pub fn new(view: &'v mut dyn View, limits: Limits) -> Self {
        let contents = Contents::Unknown;
        let module = module::Reader::new(Purpose::Outline, limits.string);
        Self {
            view,
            path: Vec::new(),
            limits,
            contents,
            role: None,
            expanded_from: None,
            module,
            item: None,
        }
    }

    /// Makes a leaf of the next `size` bytes. With an empty `name`, it has the name of the current
    /// path.
    pub fn cut<'m, M: Into<Meaning<'m>>>(
        &mut self,
        cutter: &mut Cutter,
        size: usize,
        name: &'static str,
        class: Class,
        meaning: impl FnOnce() -> M,
    ) -> Result<()> {
        let (bytes, offset);
        (bytes, cutter.rest) = cutter.rest.split_at(size.min(cutter.rest.len()));
        offset = cutter.offset;
        cutter.offset += bytes.len() as u64;
        let is_wanted = match self.expanded_from {
            Some(string) => self.view.wants_expanded(string, offset..cutter.offset),
            None => self.view.wants(offset..cutter.offset),
        };
        if bytes.is_empty() || !is_wanted {
            return Ok(());
        }

        let depth = self.path.len();
        self.path.extend((!name.is_empty()).then_some((name, None)));

        let shown = self.view.leaf(&Leaf {
            path: &self.path,
            offset,
            bytes,
            class,
            meaning: &meaning().into(),
            role: self.role.as_ref(),
            expanded_from: self.expanded_from,
            item: self.item,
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
