//! A full-screen browser: keys on one side, and on the other the value, layout and bytes of one.
//!
//! `app.rs` holds its state, `controls.rs` changes that on each key press, and `draw.rs` shows it.

mod app;
mod controls;
mod detail;
mod draw;
mod page;
mod value;

use std::time::Duration;

use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event};

use crate::base::error::Result;
pub use app::App;

/// How often the screen is drawn while the index is busy.
const TICK: Duration = Duration::from_millis(40);

/// Runs until the user quits.
pub fn run(terminal: &mut DefaultTerminal, app: &mut App) -> Result<()> {
    loop {
        let is_busy = app.catch_up();
        terminal.draw(|frame| draw::screen(frame, app))?;

        // A resize is an event too, and needs only the drawing above.
        if (!is_busy || event::poll(TICK)?)
            && let Event::Key(key) = event::read()?
            && key.is_press()
        {
            // A list that was drawn before the app took it in would otherwise undo this key's move.
            app.catch_up();
            if controls::press(app, key).is_break() {
                return Ok(());
            }
        }
    }
}
