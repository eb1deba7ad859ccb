//! Parquet files. Each thread encodes and compresses [`Pages`], which a [`ParquetFile`] takes in
//! file order and joins into row groups.
//!
//! `elements` makes the rows of `export`, `column` encodes their values, `pages` compresses them,
//! and `file` writes the headers and the footer.

mod column;
mod elements;
mod file;
mod pages;

pub use column::{Cell, Column, ColumnType};
pub use elements::{add_elements, element_columns};
pub use file::ParquetFile;
pub use pages::Pages;
