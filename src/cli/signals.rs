//! What the program does about signals that would end it.

use std::io;

/// Runs `clean` on such a signal, and then dies of the signal while holding what `clean` gave.
#[cfg(unix)]
pub fn before_dying<Guard>(clean: impl Fn() -> Guard + Send + 'static) -> io::Result<()> {
    use signal_hook::consts::*;

    let fatal = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU];
    let ignored = ignored_signals();
    let wanted = fatal.into_iter().filter(|signal| ignored >> (signal - 1) & 1 == 0);

    // With SIGXFSZ caught, a write beyond the limit on file sizes fails like any other.
    let mut signals = signal_hook::iterator::Signals::new(wanted.chain([SIGXFSZ]))?;
    let watch = move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let _guard = clean();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    std::thread::Builder::new().spawn(watch).map(drop)
}

/// A bit for each signal that must stay ignored, as SIGHUP under `nohup`. Only Linux tells that
/// without unsafe code, so elsewhere SIGHUP is left as it is.
#[cfg(unix)]
fn ignored_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let only_hangup = 1 << (signal_hook::consts::SIGHUP - 1);
    mask.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok()).unwrap_or(only_hangup)
}

#[cfg(not(unix))]
pub fn before_dying<Guard>(_clean: impl Fn() -> Guard) -> io::Result<()> {
    Ok(())
}
