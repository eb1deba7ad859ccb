//! The settings that zinspect knows and does not apply. `tests/servers/test_settings.py` checks
//! that every setting of every server is either here or applied.

use crate::server::settings::size;

/// These change neither what a server loads, nor what the data then costs. A name that ends in `-`
/// stands for all that start with it.
const NO_EFFECT: &str = "
    acl-pubsub-default aclfile acllog-max-len active-defrag- active-expire-effort activedefrag
    activerehashing always-show-logo aof-disable-auto-gc aof-rewrite- aof-timestamp-enabled
    aof-use-rdb-preamble aof_rewrite_cpulist appenddirname appendfsync
    auto-aof-rewrite- availability-zone backup-sealed-ttl backupdirname bgsave-cpulist
    bgsave_cpulist bind bind-source-addr bio-cpulist bio_cpulist busy-reply-threshold
    client-output-buffer-limit cluster-allow- cluster-announce- cluster-blacklist-ttl
    cluster-bus-port-protected-mode cluster-compatibility-sample-ratio cluster-config-
    cluster-link-sendbuf-limit cluster-manual-failover-timeout cluster-migration-barrier
    cluster-node-timeout cluster-port cluster-preferred-endpoint-type cluster-replica-
    cluster-require-full-coverage cluster-slave- cluster-slot-migration- commandlog- crash-
    daemonize dbfilename dir disable-thp dual-channel-replication-enabled dynamic-hz
    enable-debug-command enable-module-command enable-protected-configs
    extended-redis-compatibility gopher-enabled hash-seed hide-user-data-from-log
    hll-sparse-max-bytes hz ignore-warnings io-threads io-threads-do-reads jemalloc-bg-thread
    key-load-delay latency- lazyfree- lfu- log-format log-timestamp-format logfile loglevel
    lookahead lua-replicate-commands lua-time-limit masterauth masteruser max-new- maxclients
    maxmemory-clients maxmemory-eviction-tenacity maxmemory-samples min-replicas- min-slaves- mptcp
    no-appendfsync-on-rewrite notify-keyspace-events oom-score-adj oom-score-adj-values pidfile
    port prefetch-batch-max-size primaryauth primaryuser proc-title-template protected-mode
    rdb-del-sync-files rdb-key-save-delay rdb-save-incremental-fsync rdbcompression rdma- repl-
    replica- requirepass save server-cpulist server_cpulist set-proc-title shutdown- slave-
    slot-migration-max-failover-repl-bytes slowlog- socket-mark-id stop-writes-on-bgsave-error
    stream-node-max-bytes stream-node-max-entries supervised syslog- tcp-backlog tcp-keepalive
    timeout tls- tracking-table-max-keys unixsocket unixsocketgroup unixsocketperm
    use-exit-on-panic user vset-force-single-threaded-execution watchdog-period";

/// These can make a difference, and zinspect's answers are for the default that stands beside each.
const ASSUMED_DEFAULTS: [(&str, &str); 19] = [
    ("array-slice-size", "4096"),
    ("array-sparse-kmax", "10"),
    ("array-sparse-kmin", "5"),
    ("client-query-buffer-limit", "1gb"),
    ("cluster-slot-stats-enabled", "no"),
    ("hash-max-template-entries", "0"),
    ("hash-min-template-entries", "0"),
    ("hash-rdb-load-max-template-entries", "0"),
    ("hash-rdb-load-min-template-entries", "0"),
    ("hash-rdb-load-template-disassembly-threshold", "0"),
    ("import-mode", "no"),
    ("key-memory-histograms", "no"),
    ("locale-collate", ""),
    ("preload-file", ""),
    ("propagation-error-behavior", "ignore"),
    ("replicaof", ""),
    ("slaveof", ""),
    ("stream-idmp-duration", "100"),
    ("stream-idmp-maxsize", "100"),
];

pub enum Effect {
    None,
    NotModelled,
    Unknown,
}

/// `name` and `value` are in lower case.
pub fn effect(name: &str, value: &str) -> Effect {
    let is_it = |known: &str| name == known || (known.ends_with('-') && name.starts_with(known));
    let is_same = |default| {
        value == default || size(value).is_some_and(|size_given| Some(size_given) == size(default))
    };

    match ASSUMED_DEFAULTS.iter().find(|(known, _)| *known == name) {
        Some((_, default)) if is_same(*default) => Effect::None,
        Some(_) => Effect::NotModelled,
        None if NO_EFFECT.split_whitespace().any(is_it) => Effect::None,
        None => Effect::Unknown,
    }
}
