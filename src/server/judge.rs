//! Turns a fault into a finding, by asking the rule for it about the servers that matter.

use super::refusals::{self, Rule};
use super::releases::{SERVERS, Server};
use super::rules::Target;
use crate::base::fault::{Fault, Origin};
use crate::base::finding::{Finding, Load};
use crate::blob::packing::Packing;
use crate::rdb::context::Context;
use crate::rdb::dialect::Dialect;

/// Judges for the target or, if there is none, for all the servers that read the input's version.
#[derive(Clone, Copy)]
pub struct Judge<'t> {
    pub target: Option<&'t Target>,
    pub version: u16,
    pub is_payload: bool,
}

impl<'t> Judge<'t> {
    #[inline(always)]
    pub fn new(target: Option<&'t Target>, context: &Context) -> Self {
        Self { target, version: context.version, is_payload: context.is_payload() }
    }

    pub fn load(self, rule: Rule) -> Load {
        match self.target {
            Some(target) => rule.load(target.server, target.settings.is_deep(self.is_payload)),
            None => SERVERS
                .iter()
                .filter(|server| server.reads_version(self.version))
                .map(|server| rule.load(server, false))
                .min()
                .unwrap_or_default(),
        }
    }

    #[cold]
    pub fn finding(self, rule: Rule, mut fault: Fault) -> Finding {
        let load = self.load(rule);
        let Some(code) = rule.target_code else { return Finding::error(fault).with_load(load) };

        fault.0.expected += &format!("; {}", who_refuses(rule, self.target));
        if load != Load::Stops {
            return Finding::warning(fault).with_load(load);
        }
        if self.target.is_some() {
            fault.0.code = code;
        }
        Finding::error(fault)
    }

    /// For a blob with a backlen in a form that the target may not read. `rule` is for what else
    /// could be wrong inside such a blob.
    #[inline]
    pub fn backlen(
        self,
        rule: Rule,
        packing: Packing,
        blob: &[u8],
        origin: Origin,
    ) -> Option<Finding> {
        let target = self.target?;
        let fault = target.backlen(packing, blob, origin)?;
        Some(match target.server.backlen {
            Some(_) => self.finding(rule, fault),
            None => Finding::warning(fault).with_load(Load::Unknown),
        })
    }

    /// For a magic that does not go with the version after it.
    pub fn wrong_magic(self, fault: Fault) -> Finding {
        let takes = |target: &Target| {
            (target.server.family, target.server.release) == refusals::TAKES_EITHER_MAGIC
        };
        let is_taken =
            self.version < Dialect::FIRST_VALKEY_VERSION && self.target.is_some_and(takes);
        self.finding(if is_taken { refusals::BY_NONE } else { refusals::BY_ALL }, fault)
    }

    /// For a checksum that is not that of the bytes.
    pub fn wrong_checksum(self, fault: Fault) -> Finding {
        let is_ignored = self.target.is_some_and(|target| !target.settings.verifies_checksum);
        let rule =
            if is_ignored && !self.is_payload { refusals::BY_NONE } else { refusals::BY_ALL };
        self.finding(rule, fault)
    }

    /// Whether a checksum of zero passes.
    pub fn needs_no_checksum(self) -> bool {
        let restores =
            |target: &Target| refusals::RESTORES_WITHOUT_CHECKSUM.includes(target.server);
        !self.is_payload || self.target.is_some_and(restores)
    }
}

fn who_refuses(rule: Rule, target: Option<&Target>) -> String {
    let refuses = |server: &&Server| rule.load(server, false) == Load::Stops;
    if let Some(server) = target.map(|target| target.server).filter(refuses) {
        return format!("{server} refuses this");
    }

    let refusing: Vec<_> = SERVERS.iter().filter(refuses).map(Server::to_string).collect();
    match &refusing[..] {
        [only] => format!("{only} refuses this"),
        [first, second] => format!("{first} and {second} refuse this"),
        _ => "Redis refuses this".into(),
    }
}
