//! Releases, their settings, and what each refuses to load.

pub mod releases;
pub mod rules;
