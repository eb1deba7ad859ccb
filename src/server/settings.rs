//! The settings that affect what a server loads, and into what.

use crate::blob::quicklist::DEFAULT_FILL;

/// The default of `proto-max-bulk-len`, and the least that a server allows.
pub const DEFAULT_LONGEST_WORD: u64 = 512 << 20;
pub const LEAST_LONGEST_WORD: u64 = 1 << 20;

/// The settings that affect what a server loads, and into what.
#[derive(Debug, Clone, PartialEq)]
pub struct Settings {
    pub hash_entries: u64,
    pub hash_value: u64,
    pub set_entries: u64,
    pub set_value: u64,
    pub intset_entries: u64,
    pub zset_entries: u64,
    pub zset_value: u64,
    /// Before 3.2, lists had thresholds like the other types.
    pub list_entries: u64,
    pub list_value: u64,
    pub list_fill: i32,
    pub list_compress_depth: u64,
    /// `None` if the user has not said.
    pub databases: Option<u64>,
    pub cluster_databases: u64,
    /// Zero for no limit.
    pub max_memory: u64,
    /// Whether `maxmemory-policy` looks at when or how often a key is used.
    pub evicts_by_use: bool,
    /// `None` if the user has not said.
    pub append_only: Option<bool>,
    /// What the names of its AOF's files start with.
    pub append_file_name: String,
    /// `None` leaves it to the file.
    pub cluster_enabled: Option<bool>,
    /// The modules that are loaded, each by a data type that it owns or by its file.
    pub modules: Vec<String>,
    /// The longest word that a client may send.
    pub longest_word: u64,
    pub sanitizing: Sanitizing,
    pub verifies_checksum: bool,
    pub tries_any_version: bool,
    pub loads_truncated_aof: bool,
    /// A damaged end of an AOF is dropped if it is smaller than this.
    pub corrupt_tail_size: u64,
    /// Each command that `rename-command` takes away, and its new name, in upper case.
    pub renamed: Vec<[String; 2]>,
}

/// What `sanitize-dump-payload` makes a server validate in depth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sanitizing {
    Nothing,
    Payloads,
    Everything,
}

impl Default for Settings {
    /// What servers use with no configuration file.
    fn default() -> Self {
        Self {
            hash_entries: 512,
            hash_value: 64,
            set_entries: 128,
            set_value: 64,
            intset_entries: 512,
            zset_entries: 128,
            zset_value: 64,
            list_entries: 512,
            list_value: 64,
            list_fill: DEFAULT_FILL,
            list_compress_depth: 0,
            databases: None,
            cluster_databases: 1,
            max_memory: 0,
            evicts_by_use: false,
            append_only: None,
            append_file_name: "appendonly.aof".into(),
            cluster_enabled: None,
            modules: Vec::new(),
            longest_word: DEFAULT_LONGEST_WORD,
            sanitizing: Sanitizing::Nothing,
            verifies_checksum: true,
            tries_any_version: false,
            loads_truncated_aof: true,
            corrupt_tail_size: 0,
            renamed: Vec::new(),
        }
    }
}

impl Settings {
    /// The names that `set` takes. Each also goes by `ziplist` for `listpack`.
    pub const NAMES: &str = "hash-max-listpack-entries, hash-max-listpack-value, \
        set-max-listpack-entries, set-max-listpack-value, set-max-intset-entries, \
        zset-max-listpack-entries, zset-max-listpack-value, list-max-listpack-size, \
        list-compress-depth, list-max-ziplist-entries, list-max-ziplist-value, maxmemory-policy, \
        cluster-enabled, databases, cluster-databases, loadmodule, sanitize-dump-payload, \
        rdbchecksum, rdb-version-check, aof-load-truncated, aof-load-corrupt-tail-max-size, \
        rename-command, maxmemory, appendonly, appendfilename, proto-max-bulk-len";

    /// Applies `NAME=VALUE`.
    pub fn set(&mut self, assignment: &str) -> Result<(), String> {
        let (name, value) = assignment.split_once('=').ok_or("a setting is NAME=VALUE")?;
        let is_known = self.set_if_known(name, value)?;
        is_known.then_some(()).ok_or_else(|| format!("the settings are {}", Self::NAMES))
    }

    /// Returns whether the setting is one of `NAMES`.
    pub fn set_if_known(&mut self, name: &str, value: &str) -> Result<bool, String> {
        let word = value.to_ascii_lowercase();
        let takes = |what| format!("{name} takes {what}");
        let number = || size(&word).ok_or_else(|| takes("a whole number"));
        let is_yes = || match &word[..] {
            "yes" => Ok(true),
            "no" => Ok(false),
            _ => Err(takes("yes or no")),
        };

        match name.to_ascii_lowercase().replace("ziplist", "listpack").as_str() {
            "hash-max-listpack-entries" => self.hash_entries = number()?,
            "hash-max-listpack-value" => self.hash_value = number()?,
            "set-max-listpack-entries" => self.set_entries = number()?,
            "set-max-listpack-value" => self.set_value = number()?,
            "set-max-intset-entries" => self.intset_entries = number()?,
            "zset-max-listpack-entries" => self.zset_entries = number()?,
            "zset-max-listpack-value" => self.zset_value = number()?,
            "list-max-listpack-entries" => self.list_entries = number()?,
            "list-max-listpack-value" => self.list_value = number()?,
            "list-compress-depth" => self.list_compress_depth = number()?,
            "databases" => self.databases = Some(number()?),
            "cluster-databases" => self.cluster_databases = number()?,
            "cluster-enabled" => self.cluster_enabled = Some(is_yes()?),
            "rdbchecksum" => self.verifies_checksum = is_yes()?,
            "aof-load-truncated" => self.loads_truncated_aof = is_yes()?,
            "aof-load-corrupt-tail-max-size" => self.corrupt_tail_size = number()?,
            "appendonly" => self.append_only = Some(is_yes()?),
            "appendfilename" if matches!(value, "" | "." | "..") || value.contains(['/', '\\']) => {
                return Err(takes("the name of a file, with no folder"));
            }
            "appendfilename" => self.append_file_name = value.into(),
            "maxmemory" => self.max_memory = number()?,
            "proto-max-bulk-len" => {
                let size = Some(number()?).filter(|&size| size >= LEAST_LONGEST_WORD);
                self.longest_word = size.ok_or_else(|| takes("at least 1mb"))?
            }
            "rename-command" => {
                let (old, new) = value.split_once(' ').unwrap_or((value, ""));
                self.renamed.push([old, new].map(str::to_ascii_uppercase));
            }
            "loadmodule" => self.modules.push(value.into()),
            "list-max-listpack-size" => {
                // A server takes any number, and uses the nearest that a quicklist can hold.
                let fill = value.parse::<i32>().map_err(|_| takes("a whole number"))?;
                self.list_fill = fill.clamp(-5, 32_767);
            }
            "maxmemory-policy" => {
                self.evicts_by_use = match word.split_once('-') {
                    Some(("allkeys" | "volatile", "lru" | "lfu" | "lrm")) => true,
                    Some(("allkeys" | "volatile", "random") | ("volatile", "ttl")) => false,
                    _ if word == "noeviction" => false,
                    _ => return Err(takes("a policy such as noeviction or allkeys-lru")),
                }
            }
            "sanitize-dump-payload" => {
                self.sanitizing = match &word[..] {
                    "no" => Sanitizing::Nothing,
                    "clients" => Sanitizing::Payloads,
                    "yes" => Sanitizing::Everything,
                    _ => return Err(takes("yes, no or clients")),
                }
            }
            "rdb-version-check" => {
                self.tries_any_version = match &word[..] {
                    "strict" => false,
                    "relaxed" => true,
                    _ => return Err(takes("strict or relaxed")),
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Whether the server validates every entry of a blob in a payload, or in a file.
    pub fn is_deep(&self, is_payload: bool) -> bool {
        self.sanitizing >= if is_payload { Sanitizing::Payloads } else { Sanitizing::Everything }
    }

    /// To evict by use, a server needs an object for each key, and so shares no small integers.
    pub fn shares_integers(&self) -> bool {
        self.max_memory == 0 || !self.evicts_by_use
    }

    pub fn is_cluster(&self) -> bool {
        self.cluster_enabled == Some(true)
    }
}

/// A number, with one of the units that `redis.conf` allows.
pub(super) fn size(text: &str) -> Option<u64> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = match &text[digits.len()..] {
        "" | "b" => 1,
        "k" => 1000,
        "kb" => 1 << 10,
        "m" => 1_000_000,
        "mb" => 1 << 20,
        "g" => 1_000_000_000,
        "gb" => 1 << 30,
        _ => return None,
    };
    digits.parse::<u64>().ok()?.checked_mul(unit)
}
