//! A C struct as a list of fields, and where a compiler for a 64-bit machine puts them.

/// What a field holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    Pointer,
    /// A size or a count.
    Count,
    /// A type, an encoding or a flag.
    Flags,
    Data,
    /// Spare room, or what only a running server decides.
    Unused,
}

#[derive(Debug, Clone, Copy)]
pub struct Field {
    pub name: &'static str,
    /// What the newest Redis calls it. Code that fills in a value uses this name for every release.
    pub role: &'static str,
    pub holds: Holds,
    pub bits: u64,
    is_bit_field: bool,
}

pub const fn field(name: &'static str, holds: Holds, bytes: u64) -> Field {
    Field { name, role: name, holds, bits: 8 * bytes, is_bit_field: false }
}

pub const fn pointer(name: &'static str) -> Field {
    field(name, Holds::Pointer, 8)
}

pub const fn count(name: &'static str) -> Field {
    field(name, Holds::Count, 8)
}

pub const fn bits(name: &'static str, holds: Holds, bits: u64) -> Field {
    Field { bits, is_bit_field: true, ..field(name, holds, 0) }
}

impl Field {
    pub const fn standing_for(self, role: &'static str) -> Self {
        Self { role, ..self }
    }

    /// In bits. A bit field follows the one before it with no padding.
    const fn start_after(&self, end: u64) -> u64 {
        if self.is_bit_field { end } else { end.next_multiple_of(self.alignment()) }
    }

    /// In bits. Nothing is aligned to more than a pointer, and an array of odd size not at all.
    const fn alignment(&self) -> u64 {
        match self.bits {
            _ if self.is_bit_field => 8,
            16 | 32 => self.bits,
            bits if bits.is_multiple_of(64) => 64,
            _ => 8,
        }
    }
}

#[derive(Debug)]
pub struct CStruct {
    pub name: &'static str,
    /// In groups, so that releases can share those that did not change.
    groups: &'static [&'static [Field]],
    pub size: u64,
}

impl CStruct {
    pub const fn new(name: &'static str, groups: &'static [&'static [Field]]) -> Self {
        let (mut end, mut alignment) = (0, 8);
        let (mut group, mut index) = (0, 0);
        while group < groups.len() {
            let field = &groups[group][index];
            end = field.start_after(end) + field.bits;
            if field.alignment() > alignment {
                alignment = field.alignment();
            }
            index += 1;
            if index == groups[group].len() {
                (group, index) = (group + 1, 0);
            }
        }
        Self { name, groups, size: end.next_multiple_of(alignment) / 8 }
    }

    /// Each field, with its offset in bits.
    pub fn fields(&self) -> impl Iterator<Item = (u64, &'static Field)> {
        self.groups.iter().copied().flatten().scan(0, |end, field| {
            let start = field.start_after(*end);
            *end = start + field.bits;
            Some((start, field))
        })
    }

    pub fn has(&self, role: &str) -> bool {
        self.fields().any(|(_, field)| field.role == role)
    }
}
