//! Commands for all of an AOF: those that rebuild its snapshot, and then those that it logged.

use std::io::Write;

use super::commands::Commands;
use super::resp::Options;
use super::resp_log;
use crate::base::error::Result;
use crate::input::{Input, Kind};
use crate::keys::source::{LeftOut, Source};
use crate::log::aof::Aof;
use crate::server::owners::Owners;

impl<W: Write + Send> Commands<W> {
    /// Writes every file to the only output. `open` makes a source of a snapshot. Gives what the
    /// snapshots hold that no command carries.
    pub fn add_aof<'a>(
        &mut self,
        aof: Aof<'a>,
        open: impl Fn(Input<'a>) -> Result<Source<'a>>,
        options: Options,
    ) -> Result<LeftOut> {
        let mut left_out = LeftOut::default();
        aof.each_file(|input, place| {
            let section = if input.kind == Kind::Aof {
                Some(place.whole_section(input)?)
            } else {
                let mut source = open(input)?;
                self.add(&mut source, options, &Owners::even(1))?;
                let LeftOut { commands, has_member_expiries, elsewhere } = source.left_out()?;
                left_out.has_member_expiries |= has_member_expiries;
                left_out.elsewhere = left_out.elsewhere.take().or(elsewhere);
                commands.map(|bytes| place.section(bytes))
            };

            let Some(section) = section else { return Ok(()) };
            let output = &mut self.outputs[0];
            output.db = None;
            resp_log::write(&section, options.target, &mut self.omissions, &mut output.out)
        })?;

        let output = &mut self.outputs[0];
        output.db = None;
        self.omissions.deferred.commands.drain(|bytes| output.out.write_all(bytes))?;
        Ok(left_out)
    }
}
