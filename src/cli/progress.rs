//! A progress bar for work that takes over a second. It is drawn only for someone watching a
//! terminal.

use std::io::{IsTerminal, stderr};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::input::seekable::Position;

const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

/// The bar of the input that is being read.
static CURRENT: Mutex<Option<(ProgressBar, Position)>> = Mutex::new(None);

/// Whether another program reads our output. It may be drawing on the same terminal.
fn feeds_a_pipe() -> bool {
    #[cfg(unix)]
    return std::fs::metadata("/dev/stdout")
        .is_ok_and(|file| std::os::unix::fs::FileTypeExt::is_fifo(&file.file_type()));
    #[cfg(not(unix))]
    !std::io::stdout().is_terminal()
}

/// Follows `position` towards `total`, in place of any earlier bar.
pub fn follow(name: String, position: Position, total: Option<u64>) {
    if !stderr().is_terminal() || feeds_a_pipe() {
        return;
    }

    clear();
    let template = match total {
        Some(_) => "{msg:.24} {wide_bar} {decimal_bytes}/{decimal_total_bytes}, {eta} left",
        None => "{msg:.24} {spinner} {decimal_bytes}",
    };

    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
        .with_style(style)
        .with_message(name);

    *CURRENT.lock().unwrap_or_else(PoisonError::into_inner) = Some((bar, position.clone()));
    std::thread::spawn(move || {
        std::thread::sleep(PATIENCE);
        loop {
            match &*CURRENT.lock().unwrap_or_else(PoisonError::into_inner) {
                Some((bar, followed)) if Arc::ptr_eq(followed, &position) => {
                    if bar.is_hidden() {
                        bar.set_draw_target(ProgressDrawTarget::stderr());
                    }
                    bar.set_position(position.load(Ordering::Relaxed));
                    bar.tick();
                }
                _ => return,
            }
            std::thread::sleep(TICK);
        }
    });
}

/// Takes the bar away, before anything else is written to the terminal.
pub fn clear() {
    if let Some((bar, _)) = CURRENT.lock().unwrap_or_else(PoisonError::into_inner).take() {
        bar.finish_and_clear();
    }
}
