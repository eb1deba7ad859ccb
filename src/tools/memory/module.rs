//! Prices the allocations that a module makes for a value.

use std::ops::Range;

use super::allocator::Allocated;
use super::breakdown::Breakdown;
use super::model::{Model, OBJECT, POINTER};
use super::rax;
use crate::base::error::Result;
use crate::base::fingerprint::Hasher;
use crate::base::text::counted;
use crate::keys::Current;
use crate::keys::source::WaitForTurn;
use crate::module::{Allocation, Purpose, Sink};

/// The names of one tree that are kept. The rest are taken to cost as much as those on average.
const MOST_NAMES: usize = 1 << 18;

/// The names in a radix tree.
#[derive(Default)]
struct Names {
    bytes: Vec<u8>,
    places: Vec<Range<usize>>,
    count: u64,
}

impl Names {
    fn add(&mut self, name: &[u8]) {
        self.count += 1;
        if self.places.len() < MOST_NAMES {
            self.places.push(self.bytes.len()..self.bytes.len() + name.len());
            self.bytes.extend_from_slice(name);
        }
    }

    fn allocated(&self, model: &Model) -> Allocated {
        let mut names = Vec::from_iter(self.places.iter().map(|place| &self.bytes[place.clone()]));
        names.sort_unstable();
        names.dedup();
        let nodes =
            rax::of_sorted(model, &names).times(self.count as f64 / self.places.len() as f64);
        model.allocation(POINTER) + model.allocation(model.design.layouts.rax.size) + nodes
    }
}

/// All the allocations of one name.
struct Sum {
    name: &'static str,
    allocated: Allocated,
    count: u64,
    tree: Names,
    is_shared: bool,
}

/// Something shared, which the key pays for unless an earlier one has.
struct Claim {
    sum: usize,
    hash: u64,
    allocated: Allocated,
    is_interned: bool,
}

pub struct ModuleValue {
    sums: Vec<Sum>,
    pub elements: u64,
}

struct Pricing<'m> {
    model: &'m Model,
    sums: Vec<Sum>,
    claims: Vec<Claim>,
}

impl Pricing<'_> {
    fn index_of(&mut self, name: &'static str) -> usize {
        self.sums.iter().position(|sum| sum.name == name).unwrap_or_else(|| {
            let (allocated, tree) = Default::default();
            self.sums.push(Sum { name, allocated, count: 0, tree, is_shared: false });
            self.sums.len() - 1
        })
    }

    fn add(&mut self, name: &'static str, allocated: Allocated) {
        let index = self.index_of(name);
        self.sums[index].allocated += allocated;
        self.sums[index].count += 1;
    }

    fn claim(&mut self, name: &'static str, text: &[u8], allocated: Allocated, is_interned: bool) {
        let sum = self.index_of(name);
        let hash = Hasher::default().bytes(is_interned.into(), text) as u64;
        self.sums[sum].is_shared = true;
        self.claims.push(Claim { sum, hash, allocated, is_interned });
    }

    fn pay_claims(&mut self) {
        let mut shared = self.model.shared();
        for Claim { sum, hash, allocated, is_interned } in self.claims.drain(..) {
            if shared.is_new(hash) {
                shared.interned += u64::from(is_interned);
                self.sums[sum].allocated += allocated;
                self.sums[sum].count += 1;
            }
        }
    }
}

impl Sink for Pricing<'_> {
    fn allocation(&mut self, allocation: Allocation) {
        let model = self.model;
        match allocation {
            Allocation::Block(name, size) => self.add(name, model.allocation(size)),
            Allocation::Bytes(name, size) => self.add(name, Allocated::alike(size)),
            Allocation::String(name, length) if length <= model.embstr().0 => {
                self.add(name, model.allocation(model.embedded_string(0, length)))
            }
            Allocation::String(name, length) => {
                self.add(name, model.allocation(OBJECT) + model.sds(length))
            }
            Allocation::InDict(name, text) => {
                let index = self.index_of(name);
                self.sums[index].tree.add(text)
            }
            Allocation::Interned(name, text, size) => {
                self.claim(name, text, model.allocation(size), true)
            }
            Allocation::Indexed(name, text, size) => {
                self.claim(name, text, Allocated::alike(size), false)
            }
        }
    }
}

impl ModuleValue {
    /// `None` for a value that cannot be decoded.
    #[inline(never)]
    pub fn read(model: &Model, current: &mut Current, wait: WaitForTurn) -> Result<Option<Self>> {
        let mut pricing = Pricing { model, sums: Vec::new(), claims: Vec::new() };
        let Some(decoded) = current.read_module(Purpose::Memory, &mut pricing)?.decoded() else {
            return Ok(None);
        };

        if !pricing.claims.is_empty() {
            wait()?;
            pricing.pay_claims();
        }
        for sum in pricing.sums.iter_mut().filter(|sum| sum.tree.count > 0) {
            sum.allocated += sum.tree.allocated(model);
        }
        pricing.sums.sort_by_key(|sum| std::cmp::Reverse(sum.allocated.bytes));
        Ok(Some(Self { sums: pricing.sums, elements: decoded.elements }))
    }

    pub fn charge(&self, model: &Model, breakdown: &mut Breakdown) {
        breakdown.add(2, "moduleValue", model.allocation(2 * POINTER), || {
            "the module's type, and a pointer".into()
        });
        for sum in &self.sums {
            breakdown.add(3, sum.name, sum.allocated, || match sum {
                Sum { is_shared: true, .. } => {
                    "partly shared: keys with the same ones pay once".into()
                }
                Sum { count: 0, .. } => {
                    format!("a radix tree of {}", counted(sum.tree.count, "name"))
                }
                _ => counted(sum.count, "allocation"),
            });
        }
    }
}
