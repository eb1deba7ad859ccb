//! The positions of the members of a sorted set, if all its scores are geohashes.
//!
//! That is known only at the end of the key, so the table is held back until then.

use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::geohash::Position;
use crate::base::spool::Spool;
use crate::blob::{Item, Packing, Value};
use crate::view::screen::{Screen, Tone};
use crate::view::table::{Column, Last, Table};

pub struct Positions {
    table: Table,
    text: Spool,
    count: usize,
    limit: usize,
    are_all_geohashes: bool,
}

impl Positions {
    /// At most `limit` members are shown.
    pub fn new(limit: usize) -> Self {
        let table = Table::new([
            Column::right("longitude"),
            Column::right("latitude"),
            Column::left("member"),
        ]);
        Self { table, text: Spool::default(), count: 0, limit, are_all_geohashes: true }
    }

    /// `None` stands for a member or a score that cannot be read.
    pub fn add(
        &mut self,
        screen: &Screen,
        member: Option<Value>,
        score: Option<f64>,
    ) -> Result<()> {
        let position = score.and_then(Position::of).filter(|_| self.are_all_geohashes);
        let Some((Position { longitude, latitude }, member)) = position.zip(member) else {
            self.are_all_geohashes = false;
            return Ok(());
        };

        self.count += 1;
        if self.count <= self.limit {
            let cells = vec![longitude.to_string(), latitude.to_string()];
            self.table.row(
                &mut screen.aside(&mut self.text),
                cells,
                Last::value(member, screen),
            )?;
        }
        Ok(())
    }

    pub fn add_blob(&mut self, screen: &Screen, packing: Packing, blob: &[u8]) -> Result<()> {
        let (mut member, mut added) = (None, Ok(()));
        let walked = packing.walk(blob, &mut |item: Item| -> Result<(), Fault> {
            match member.take() {
                None => member = Some(item.value.to_vec()),
                Some(member) if added.is_ok() => {
                    let score =
                        item.value.with_text(|text| str::from_utf8(text).ok()?.parse().ok());
                    added = self.add(screen, Some(Value::Bytes(&member)), score);
                }
                Some(_) => {}
            }
            Ok(())
        });
        self.are_all_geohashes &= walked.is_ok();
        added
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0 || !self.are_all_geohashes
    }

    pub fn show(mut self, screen: &mut Screen) -> Result<()> {
        let heading = "Every score could be a geohash. If GEOADD made them, GEOPOS gives:";
        screen.paragraph(Tone::Dim, 0, heading)?;
        self.table.draw(&mut screen.aside(&mut self.text))?;
        self.text.drain(|text| screen.out.write_all(text))?;
        Ok(screen.more(self.count, self.limit)?)
    }
}
