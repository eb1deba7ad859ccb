//! The settings that bear on what a server loads, and into what.

use crate::blob::quicklist::DEFAULT_FILL;

/// The settings that bear on what a server loads, and into what.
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
    pub databases: u64,
    /// An LRU or LFU policy needs an object for each key, so small integers are no longer shared.
    pub shares_integers: bool,
    /// `None` leaves it to the file.
    pub cluster_enabled: Option<bool>,
    /// The data types of the modules that are loaded.
    pub modules: Vec<String>,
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
            databases: 16,
            shares_integers: true,
            cluster_enabled: None,
            modules: Vec::new(),
        }
    }
}

impl Settings {
    /// The names that `set` takes. Each also goes by `ziplist` for `listpack`.
    pub const NAMES: &str = "hash-max-listpack-entries, hash-max-listpack-value, \
        set-max-listpack-entries, set-max-listpack-value, set-max-intset-entries, \
        zset-max-listpack-entries, zset-max-listpack-value, list-max-listpack-size, \
        list-compress-depth, list-max-ziplist-entries, list-max-ziplist-value, maxmemory-policy, \
        cluster-enabled, databases, loadmodule";

    /// Applies `NAME=VALUE`.
    pub fn set(&mut self, assignment: &str) -> Result<(), String> {
        let (name, value) = assignment.split_once('=').ok_or("a setting is NAME=VALUE")?;
        let slot = match name.to_ascii_lowercase().replace("ziplist", "listpack").as_str() {
            "hash-max-listpack-entries" => &mut self.hash_entries,
            "hash-max-listpack-value" => &mut self.hash_value,
            "set-max-listpack-entries" => &mut self.set_entries,
            "set-max-listpack-value" => &mut self.set_value,
            "set-max-intset-entries" => &mut self.intset_entries,
            "zset-max-listpack-entries" => &mut self.zset_entries,
            "zset-max-listpack-value" => &mut self.zset_value,
            "list-max-listpack-entries" => &mut self.list_entries,
            "list-max-listpack-value" => &mut self.list_value,
            "list-compress-depth" => &mut self.list_compress_depth,
            "databases" => &mut self.databases,
            "list-max-listpack-size" => {
                let fill = value.parse().ok().filter(|fill| (-5..=32_767).contains(fill));
                self.list_fill = fill.ok_or(format!("{name} takes -5 to 32767"))?;
                return Ok(());
            }
            "maxmemory-policy" => {
                self.shares_integers = match value.split_once('-') {
                    Some(("allkeys" | "volatile", "lru" | "lfu")) => false,
                    Some(("allkeys" | "volatile", "random") | ("volatile", "ttl")) => true,
                    _ if value == "noeviction" => true,
                    _ => {
                        return Err(format!(
                            "{name} takes a policy such as noeviction or allkeys-lru"
                        ));
                    }
                };
                return Ok(());
            }
            "cluster-enabled" => {
                let is_known = matches!(value, "yes" | "no");
                self.cluster_enabled = Some(value == "yes");
                return is_known.then_some(()).ok_or(format!("{name} takes yes or no"));
            }
            "loadmodule" => {
                self.modules.push(value.into());
                return Ok(());
            }
            _ => return Err(format!("the settings are {}", Self::NAMES)),
        };

        *slot = value.parse().map_err(|_| format!("{name} takes a whole number"))?;
        Ok(())
    }
}
