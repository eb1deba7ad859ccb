#![no_main]

// Whatever is written has nothing that its target surely refuses.
libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let servers = ["redis-5.0", "redis-7.0", "redis-8.10", "valkey-9.1"];
    let target = zinspect::Target::named(servers[data.len() % servers.len()]).unwrap();
    let mut converted = Vec::new();

    let file = zinspect_fuzz::file_of(data);
    if zinspect::convert(&file[..], &target, &mut converted, |_| Ok(())).is_ok() {
        let verdict = zinspect::check(&converted[..], Some(&target)).unwrap();
        // Modules and databases depend on how the server is set up.
        let is_excuse = |code| matches!(code, "needs-module" | "target-database");
        let is_excused = verdict.findings.iter().any(|finding| is_excuse(finding.fault.code()));
        assert!(is_excused || verdict.loads != Some(false), "{:?}", verdict.findings);
    }
});
