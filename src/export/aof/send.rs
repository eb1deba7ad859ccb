//! Goes through the files of an AOF, and sends each snapshot and each section of commands.

use std::io::Write;

use super::logged::Sender;
use super::plan::Plan;
use crate::base::error::Result;
use crate::export::commands::Commands;
use crate::export::resp::Options;
use crate::input::{Input, Kind};
use crate::keys::source::{LeftOut, Source};
use crate::log::aof::{Aof, AofCommands};
use crate::rewrite::transfer::Totals;
use crate::server::owners::Owners;

const NOT_SEEN_AHEAD: &str = "any later change to the snapshot's expiries, since it does not say \
    that commands follow it. Give it as a file, and not through a pipe";

impl<W: Write + Send> Commands<W> {
    /// Writes every file to the only output. `open` makes a source of a snapshot, and `warn` is
    /// told of a flush before anything is written. Gives what the snapshots hold that no command
    /// carries.
    pub fn add_aof(
        &mut self,
        mut aof: Aof<'static>,
        open: impl Fn(Input<'static>) -> Result<Source<'static>>,
        options: Options,
        warn: impl Fn(String),
    ) -> Result<LeftOut> {
        let mut plan =
            aof.commands_ahead()?.as_ref().map(|log| Plan::new(log, options.target)).transpose()?;
        plan.iter().filter_map(Plan::warning).for_each(&warn);

        let (mut left_out, mut totals) = (LeftOut::default(), Totals::default());
        aof.each_file(|input, place| {
            let section = if input.kind == Kind::Aof {
                Some(place.whole_section(input)?)
            } else {
                let mut source = open(input)?;
                let options = Options { plan: plan.as_ref(), ..options };
                self.add(&mut source, options, &Owners::even(1))?;
                let LeftOut { commands, has_member_expiries, elsewhere, .. } = source.left_out()?;
                left_out.has_member_expiries |= has_member_expiries;
                left_out.elsewhere = left_out.elsewhere.take().or(elsewhere);
                commands.map(|bytes| place.section(bytes))
            };
            let Some(section) = section else { return Ok(()) };

            let plan = match &plan {
                Some(plan) => plan,
                None => {
                    if self.has_sent_expiries {
                        self.omissions.lose(section.start, NOT_SEEN_AHEAD.into());
                    }
                    let sections = vec![section.clone()];
                    let commands = AofCommands { sections, ..Default::default() };
                    let late = plan.insert(Plan::new(&commands, options.target)?);
                    late.warning().into_iter().for_each(&warn);
                    late
                }
            };

            let Self { outputs, omissions, postponed, .. } = self;
            outputs[0].db = None;
            let (target, totals, out) = (options.target, &mut totals, &mut outputs[0].out);
            Sender { target, plan, postponed, omissions, totals, out }.send(&section)
        })?;

        if plan.is_some_and(|plan| plan.has_scripts) && !self.postponed.is_empty() {
            self.omissions
                .lose(0, "what the logged scripts do to expiries, which is not known".into());
        }
        self.omissions.notes.extend(totals.notes.keys());
        self.omissions.remarks.extend(totals.unchecked_note());
        self.outputs[0].db = None;
        std::mem::take(&mut self.postponed).write_commands(&mut self.outputs[0].out)?;
        Ok(left_out)
    }
}
