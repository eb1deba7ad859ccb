//! Rewrites the value of one key, so that a given server loads it.

pub mod adjustments;
pub mod commands;
pub mod common;
mod compress;
pub mod element_filter;
mod expiring_rows;
pub mod key;
pub mod loss;
pub mod output_check;
mod stream;
pub mod templates;
pub mod transfer;
mod value;
