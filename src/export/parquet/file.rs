//! Joins compressed pages into row groups, and ends the file with its footer.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, Encoding, LogicalType, Repetition, Type as Physical};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::Type as Schema;

use super::column::{Column, ColumnType};
use crate::base::error::{Error, Result};

/// A row group ends once it has this many rows, or this many compressed bytes.
const GROUP_ROWS: usize = 1 << 20;
const GROUP_BYTES: usize = 16 << 20;

/// The compressed pages of one column, each behind its header.
#[derive(Clone, Default)]
pub struct Chunk {
    bytes: Vec<u8>,
    uncompressed_size: usize,
}

impl Chunk {
    /// `page` makes a page of the compressed `body`.
    pub fn add(
        &mut self,
        body: &[u8],
        compressor: &mut Compressor,
        page: impl FnOnce(bytes::Bytes) -> Page,
    ) -> Result<()> {
        let too_large = || Error::refused("a value of over 2 GB does not fit a page of Parquet");
        let most = snap::raw::max_compress_len(body.len());
        if !(1..=i32::MAX as usize).contains(&most) {
            return Err(too_large());
        }

        let Compressor { encoder, room } = compressor;
        room.resize(room.len().max(most), 0);
        let size = encoder.compress(body, room).map_err(|_| too_large())?;
        let page = CompressedPage::new(page(room[..size].to_vec().into()), body.len());

        let mut out = TrackedWrite::new(&mut self.bytes);
        let written = SerializedPageWriter::new(&mut out).write_page(page).map_err(error_of)?;
        self.uncompressed_size += written.uncompressed_size;
        Ok(out.flush()?)
    }
}

pub struct Compressor {
    encoder: snap::raw::Encoder,
    room: Vec<u8>,
}

impl Default for Compressor {
    fn default() -> Self {
        Self { encoder: snap::raw::Encoder::new(), room: Vec::new() }
    }
}

/// The same rows of every column.
pub struct Group {
    pub chunks: Vec<Chunk>,
    pub rows: usize,
}

impl Group {
    pub fn new(columns: &[Column]) -> Self {
        Self { chunks: vec![Chunk::default(); columns.len()], rows: 0 }
    }

    pub fn is_full(&self) -> bool {
        let size: usize = self.chunks.iter().map(|chunk| chunk.bytes.len()).sum();
        self.rows >= GROUP_ROWS || size >= GROUP_BYTES
    }
}

pub struct ParquetFile<'f> {
    pub columns: &'f [Column],
    writer: SerializedFileWriter<&'f mut (dyn Write + Send)>,
    group: Group,
}

impl<'f> ParquetFile<'f> {
    pub fn new(columns: &'f [Column], out: &'f mut (dyn Write + Send)) -> Result<Self> {
        let fields = columns.iter().map(|column| field(column).map(Arc::new));
        let fields = fields.collect::<Result<_, _>>().map_err(error_of)?;
        let schema =
            Schema::group_type_builder("keys").with_fields(fields).build().map_err(error_of)?;

        let properties =
            WriterProperties::builder().set_statistics_enabled(EnabledStatistics::None);
        let writer = SerializedFileWriter::new(out, schema.into(), properties.build().into());
        Ok(Self { columns, writer: writer.map_err(error_of)?, group: Group::new(columns) })
    }

    /// Takes all that `pages` has.
    pub(super) fn append(&mut self, pages: &mut Group) -> Result<()> {
        self.group.rows += std::mem::take(&mut pages.rows);
        for (chunk, more) in self.group.chunks.iter_mut().zip(&mut pages.chunks) {
            chunk.bytes.append(&mut more.bytes);
            chunk.uncompressed_size += std::mem::take(&mut more.uncompressed_size);
        }
        if self.group.is_full() { self.end_group() } else { Ok(()) }
    }

    fn end_group(&mut self) -> Result<()> {
        let Group { chunks, rows } = std::mem::replace(&mut self.group, Group::new(self.columns));
        let descriptors = self.writer.schema_descr().columns().to_vec();
        let mut group = self.writer.next_row_group().map_err(error_of)?;

        for ((column, descriptor), mut chunk) in self.columns.iter().zip(descriptors).zip(chunks) {
            let dictionary = dictionary(column)?;
            let encodings = [Encoding::PLAIN, Encoding::RLE].into_iter();
            let encodings = encodings.chain(dictionary.as_ref().map(|_| Encoding::RLE_DICTIONARY));
            let metadata = ColumnChunkMetaData::builder(descriptor)
                .set_compression(Compression::SNAPPY)
                .set_encodings(encodings.collect())
                .set_num_values(rows as i64)
                .set_dictionary_page_offset(dictionary.as_ref().map(|_| 0));

            let Chunk { bytes: front, uncompressed_size } = dictionary.unwrap_or_default();
            let metadata = metadata
                .set_data_page_offset(front.len() as i64)
                .set_total_compressed_size((front.len() + chunk.bytes.len()) as i64)
                .set_total_uncompressed_size((uncompressed_size + chunk.uncompressed_size) as i64);
            chunk.bytes.splice(..0, front);

            let closed = ColumnCloseResult {
                bytes_written: chunk.bytes.len() as u64,
                rows_written: rows as u64,
                metadata: metadata.build().map_err(error_of)?,
                bloom_filter: None,
                column_index: None,
                offset_index: None,
            };
            group.append_column(&bytes::Bytes::from(chunk.bytes), closed).map_err(error_of)?;
        }
        group.close().map(drop).map_err(error_of)
    }

    pub fn finish(mut self) -> Result<()> {
        if self.group.rows > 0 {
            self.end_group()?;
        }
        self.writer.close().map(drop).map_err(error_of)
    }
}

fn field(column: &Column) -> Result<Schema, ParquetError> {
    let (physical, is_text) = match column.holds {
        ColumnType::Boolean => (Physical::BOOLEAN, false),
        ColumnType::Int32 => (Physical::INT32, false),
        ColumnType::Int64 => (Physical::INT64, false),
        ColumnType::Double => (Physical::DOUBLE, false),
        ColumnType::Binary => (Physical::BYTE_ARRAY, false),
        ColumnType::Text | ColumnType::Choice(_) => (Physical::BYTE_ARRAY, true),
    };

    Schema::primitive_type_builder(column.name, physical)
        .with_repetition(if column.is_optional {
            Repetition::OPTIONAL
        } else {
            Repetition::REQUIRED
        })
        .with_logical_type(is_text.then_some(LogicalType::String))
        .build()
}

/// The page of choices that starts a column in each row group, if it has any.
fn dictionary(column: &Column) -> Result<Option<Chunk>> {
    let ColumnType::Choice(all) = &column.holds else { return Ok(None) };
    let mut body = Vec::new();
    for text in all {
        body.extend((text.len() as u32).to_le_bytes());
        body.extend(text.as_bytes());
    }

    let mut chunk = Chunk::default();
    chunk.add(&body, &mut Compressor::default(), |buf| Page::DictionaryPage {
        buf,
        num_values: all.len() as u32,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    })?;
    Ok(Some(chunk))
}

/// An error in writing keeps its kind, so that a closed pipe is known for one.
fn error_of(error: ParquetError) -> Error {
    Error::Io(match error {
        ParquetError::External(cause) => {
            cause.downcast().map_or_else(io::Error::other, |error| *error)
        }
        other => io::Error::other(other),
    })
}
