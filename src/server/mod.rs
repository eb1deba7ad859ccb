//! Releases, their settings, and what each refuses to load.

pub mod commands;
pub mod config;
pub mod judge;
pub mod library;
pub mod logged;
pub mod owners;
pub mod refusals;
pub mod releases;
pub mod rules;
pub mod settings;
pub mod signature;
pub mod slot;
