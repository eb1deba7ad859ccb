//! What would stop one server from loading a sound file.

use super::releases::Server;
use super::settings::Settings;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault, Origin};
use crate::base::finding::{Finding, Severity};
use crate::blob::Packing;
use crate::blob::listpack::{self, BacklenRule};
use crate::rdb::Key;
use crate::rdb::context::Context;
use crate::rdb::opcode::Opcode;
use crate::rdb::part::Span;

/// A release of Redis or Valkey, with its settings.
#[derive(Debug, Clone)]
pub struct Target {
    pub(crate) server: &'static Server,
    pub(crate) settings: Settings,
}

impl Target {
    /// A release such as `redis-6.2` or `valkey-8.1`, with its default settings.
    pub fn named(name: &str) -> Result<Self> {
        Ok(Self {
            server: Server::named(name).map_err(Error::invalid)?,
            settings: Settings::default(),
        })
    }

    /// Changes a setting, under the server's own name for it.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.settings.set(&format!("{name}={value}")).map_err(Error::invalid)
    }

    /// `offset` is that of the version.
    pub(crate) fn version(&self, context: &Context, offset: u64) -> Option<Fault> {
        let Self { server, .. } = self;
        let expected = match server.version {
            own @ ..80 => format!("at most {own}, the newest that {server} reads"),
            own => format!("at most 11, or Valkey's own {own}, which {server} reads"),
        };
        (!server.reads_version(context.version))
            .then(|| Fault::new(Code::TargetVersion, offset, "version", context.version, expected))
    }

    pub(crate) fn key(&self, key: &Key) -> Option<Fault> {
        (!self.server.reads_type(key.value_type)).then(|| {
            let found = format!(
                "{} ({} as {})",
                key.value_type.byte,
                key.data_type().name(),
                key.encoding()
            );

            Fault::new(
                Code::TargetType,
                key.offset,
                "type",
                found,
                format!("one that {} reads", self.server),
            )
        })
    }

    pub(crate) fn opcode(&self, opcode: &Opcode, offset: u64) -> Option<Fault> {
        (!self.server.reads_opcode(opcode)).then(|| {
            let found = format!("{} ({})", opcode.byte, opcode.name);
            Fault::new(
                Code::TargetOpcode,
                offset,
                "opcode",
                found,
                format!("one that {} reads", self.server),
            )
        })
    }

    pub(crate) fn database(&self, db: u64, span: Span) -> Option<Finding> {
        let most = self.settings.databases;
        (db >= most).then(|| {
            let expected = format!("under {most} (if the server has more, pass --set databases=N)");
            Finding::error(Fault::new(Code::TargetDatabase, span.offset, "database", db, expected))
        })
    }

    pub(crate) fn has_module(&self, name: &str) -> bool {
        self.server.has_module(name) || self.settings.modules.iter().any(|loaded| loaded == name)
    }

    pub(crate) fn module(&self, name: &str, span: Span) -> Option<Fault> {
        (!self.has_module(name)).then(|| {
            let expected = format!("one that is loaded (if it is, pass --set loadmodule={name})");
            Fault::new(Code::NeedsModule, span.offset, "module", name, expected)
        })
    }

    #[inline]
    pub(crate) fn blob(&self, packing: Packing, blob: &[u8], origin: Origin) -> Option<Finding> {
        let Self { server, .. } = self;
        let entry = (packing == Packing::Listpack)
            .then(|| listpack::first_disputed(blob, server.backlen))??;
        let form = if entry.rule() == Some(BacklenRule::Padded) { "old" } else { "new" };

        let (severity, expected) = match server.backlen {
            Some(_) => (Severity::Error, format!("the other, which is all that {server} reads")),
            None => {
                (Severity::Warning, format!("neither, since it is not known which {server} reads"))
            }
        };

        let offset = (entry.offset + entry.content_size()) as u64;
        let found = format!("in the {form} form for {} bytes", entry.content_size());
        let fault = Fault::new(Code::TargetBacklen, offset, "backlen", found, expected);

        Some(Finding {
            severity,
            fault: fault.within("listpack").at_entry(entry.index as u64).placed(blob, origin),
        })
    }
}

/// Redis keeps the expiry of a field in 48 bits.
pub const LAST_FIELD_EXPIRY: i64 = (1 << 48) - 1;
