//! The records around the keys: the header, the checksum, and what follows it.

use nom::Parser;
use nom::number::streaming::{le_u16, le_u64};

use super::records::{Record, Records, State};
use super::window::read;
use super::{parsers, resp};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::text::{counted, preview};
use crate::blob::parse::field;
use crate::rdb::context::{
    Container, FIRST_CHECKSUM_VERSION, MAGIC_SIZE, PAYLOAD_TRAILER, Trailer,
};
use crate::rdb::key::Attributes;
use crate::rdb::opcode::Op;

impl Records<'_> {
    /// Announces the header, the tail, or any record of a payload: all but the body of a file.
    #[inline(never)]
    pub(super) fn edge(&mut self) -> Result<Option<Record>> {
        match (self.state, self.context.container) {
            (State::Start, _) => self.header().map(Some),
            (State::Done, _) => Ok(None),
            (State::Tail, _) if self.window.peek(1)?.is_empty() => {
                self.state = State::Done;
                Ok(None)
            }
            (State::Tail, _) if self.stops_at_commands && self.is_at_commands()? => {
                self.commands_start = Some(self.offset());
                self.state = State::Done;
                Ok(None)
            }
            (State::Tail, _) => Ok(Some(Record::Tail)),
            // KeyDB puts an aux field after the value, which Redis never gets to.
            (State::AfterValue, Container::Payload { body_end })
                if self.start < body_end && self.window.peek(1)? == [Op::Aux.byte()] =>
            {
                self.record().map(Some)
            }
            (state, Container::Payload { body_end })
                if state == State::AfterValue || self.start >= body_end =>
            {
                self.payload_end(body_end).map(Some)
            }
            _ => self.record().map(Some),
        }
    }

    fn header(&mut self) -> Result<Record> {
        let bytes = self.window.peek(MAGIC_SIZE)?;
        let Some(magic) = parsers::magic(bytes) else {
            let fault = Fault::new(
                Code::Magic,
                0,
                "magic",
                preview(bytes, 60),
                "REDIS or VALKEY and a version",
            );
            return Err(self.window.illustrate(fault).into());
        };

        (self.context.dialect, self.context.version) = magic;
        self.window.position += MAGIC_SIZE;
        self.state = State::Records;
        Ok(Record::Header)
    }

    #[inline(never)]
    pub(super) fn file_end(&mut self) -> Result<Record> {
        self.trailer = match self.context.version >= FIRST_CHECKSUM_VERSION {
            true => self.checksum()?,
            false => Trailer::default(),
        };
        self.next_key = Attributes::default();
        self.state = State::Tail;
        self.tail_start = self.offset();
        Ok(Record::End)
    }

    /// Whether the checksum has just been read, and commands or what is left of them come next.
    pub fn is_at_commands(&mut self) -> Result<bool> {
        let is_at_tail = self.offset() == self.tail_start;
        let next = self.window.peek(3)?;
        Ok(is_at_tail && !next.is_empty() && (self.context.is_aof || resp::starts_commands(next)))
    }

    fn payload_end(&mut self, body_end: u64) -> Result<Record> {
        if self.start != body_end {
            let left = (body_end + PAYLOAD_TRAILER as u64).saturating_sub(self.start);
            let code = if self.start < body_end { Code::TrailingBytes } else { Code::Truncated };
            let found = format!("followed by {}", counted(left, "byte"));
            let fault =
                Fault::new(code, self.start, "the value", found, "10 (a version and a checksum)");
            return Err(self.window.illustrate(fault).into());
        }

        read!(self.window, 2, |input| field("version", le_u16).parse(input));
        self.state = State::Done;
        self.trailer = self.checksum()?;
        Ok(Record::End)
    }

    fn checksum(&mut self) -> Result<Trailer> {
        let computed = self.window.checksum();
        let (stored, _) = read!(self.window, 8, |input| field("checksum", le_u64).parse(input));
        Ok(Trailer { checksum: Some(stored), computed })
    }

    pub(super) fn verify(&mut self, trailer: Trailer) -> Result<()> {
        match (trailer.checksum, trailer.computed) {
            (Some(stored @ 1..), Some(computed)) if stored != computed => {
                let offset = self.offset() - 8;
                let expected = format!("{computed:016x} (the CRC-64 of the bytes before it)");

                let fault = Fault::new(
                    Code::Checksum,
                    offset,
                    "checksum",
                    format!("{stored:016x}"),
                    expected,
                );
                Err(fault.near(&stored.to_le_bytes(), offset).into())
            }
            _ => Ok(()),
        }
    }
}
