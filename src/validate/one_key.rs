//! Checks the record of one key, outside any file.

use super::record::Checker;
use crate::base::error::Result;
use crate::base::finding::Finding;
use crate::input::seekable::Seekable;
use crate::rdb::context::{Container, Context};
use crate::rdb::read::records::Records;
use crate::rdb::read::window::Window;

/// What is wrong with one key's record, which stands alone in `bytes`.
pub fn check(bytes: &[u8], context: &Context) -> Result<Vec<Finding>> {
    check_first(Window::over(bytes, 0), context)
}

/// As `check`, for a record of any size.
pub fn check_stored(record: &Seekable, context: &Context) -> Result<Vec<Finding>> {
    check_first(record.window(0), context)
}

fn check_first(window: Window, context: &Context) -> Result<Vec<Finding>> {
    let context = Context { container: Container::File, ..context.clone() };
    let mut checker = Checker::new(context.limits, None);
    let mut records = Records::resume(window, context);

    records.next_key()?;
    checker.key(&mut records)?;
    Ok(checker.checks.findings.list)
}
