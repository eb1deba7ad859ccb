//! Writes the document of a file of commands: one object for each command or note.

use std::io::Write;

use super::parts::fault;
use crate::aof::item::Item;
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::base::value::Value;
use crate::document::schema::SCHEMA;
use crate::log::section::CommandSection;

pub fn dump(section: &CommandSection, destination: &mut dyn Write) -> Result<()> {
    Lines::run(&mut Vec::new(), &mut |bytes| Ok(destination.write_all(bytes)?), |out| {
        out.buffer.raw("{\"schema\":").count(SCHEMA).name("kind").word("aof").raw("}");
        out.end_line()?;

        let read = section
            .items(section.start)
            .each(|offset, item| write(offset, item, out).map(|()| true));
        if let Err(error) = &read {
            fault(out.buffer.raw("{\"kind\":\"fault\""), error);
            out.buffer.raw("}");
            out.end_line()?;
        }
        read
    })
}

fn write(offset: u64, item: Item, out: &mut Lines) -> Result<()> {
    match item {
        Item::Command(command) => {
            out.buffer.raw("{\"kind\":\"command\",\"offset\":").unsigned(offset).raw(",\"args\":[");
            for word in command.words() {
                out.buffer.comma();
                out.value(Value::Bytes(word))?;
            }
            out.buffer.raw("]");
        }
        Item::Note(note) => {
            let json = out.buffer.raw("{\"kind\":\"note\",\"offset\":").unsigned(offset);
            json.name("text").bytes(note.text());
            if !note.0.ends_with(b"\r\n") {
                json.name("line_end").word("lf");
            }
        }
    }

    out.buffer.raw("}");
    out.end_line()
}
