//! Releases, their settings, and what each refuses to load.

pub mod releases;
pub mod rules;
pub mod settings;
pub mod signature;
pub mod slot;
