//! Commands in the Redis protocol.

use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::server::commands;
use crate::server::library::{Library, ServerTable};
use crate::server::refusals::{NO_SERVER_TABLE, Since};
use crate::server::rules::Target;

pub use crate::rdb::read::resp::{select, write_command as command, write_word as word};

/// The server that is to run the commands. With none named, it knows them all.
#[derive(Clone, Copy)]
pub struct Receiver<'t>(pub Option<&'t Target>);

impl Receiver<'_> {
    pub fn knows(self, command: Since) -> bool {
        self.0.is_none_or(|target| command.includes(target.server))
    }

    pub fn loads(self, library: &Library) -> bool {
        let lacks_table = self.0.is_some_and(|target| NO_SERVER_TABLE.includes(target.server));
        self.knows(commands::FUNCTION)
            && !(lacks_table && library.server_table == Some(ServerTable::WhileLoading))
    }
}

/// As `word`, with no copy of a long one.
pub fn long_word(out: &mut Lines, bytes: &[u8]) -> Result<()> {
    out.buffer.raw("$").count(bytes.len()).raw("\r\n");
    out.append(bytes)?;
    out.append(b"\r\n")
}
