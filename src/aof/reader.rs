//! Reads the items of an append-only file in order. Each command is held whole.

use super::item::{Item, item};
use crate::base::error::Result;
use crate::blob::parse::Stop;
use crate::rdb::read::window::Window;

pub struct Items<'a> {
    pub window: Window<'a>,
    /// The largest word.
    limit: u64,
}

impl<'a> Items<'a> {
    pub fn new(window: Window<'a>, limit: u64) -> Self {
        Self { window, limit }
    }

    /// After a fault, this is where the item that has it starts.
    pub fn offset(&self) -> u64 {
        self.window.offset()
    }

    /// Calls `each` with every item and its offset, until it returns `false` or the input ends.
    #[inline(always)]
    pub fn each(&mut self, mut each: impl FnMut(u64, Item<'_>) -> Result<bool>) -> Result<()> {
        loop {
            let unread = self.window.unread();
            match item(unread) {
                Ok((rest, found)) => {
                    let size = unread.len() - rest.len();
                    let goes_on = each(self.window.offset(), found)?;
                    self.window.position += size;
                    if !goes_on {
                        return Ok(());
                    }
                }
                Err(error) => {
                    let (stop, held) = (Stop::of(error), unread.len());
                    if held == 0 {
                        if self.window.peek(1)?.is_empty() {
                            return Ok(());
                        }
                        continue;
                    }

                    // A command is parsed from its start each time, so the window grows in leaps.
                    self.window.recover(stop, self.limit)?;
                    self.window.fill(held + held / 2);
                }
            }
        }
    }
}
