//! A terminal to run the program in: keys go in, and what is on its screen comes out.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, Winsize};

use crate::harness::{PROGRAM, ROOT};

/// Only a test that fails waits this long.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Terminal {
    master: File,
    output: Receiver<Vec<u8>>,
    pub child: Child,
    pub emulator: vt100::Parser,
}

impl Terminal {
    pub fn open(words: &[&str], columns: u16, rows: u16) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = File::from(pty::openpt(flags).unwrap());
        pty::unlockpt(&master).unwrap();
        set_size(&master, columns, rows);
        let slave = || File::from(pty::ioctl_tiocgptpeer(&master, flags).unwrap());

        // `setsid` makes it the program's own terminal, in place of the one that runs the tests.
        let mut command = Command::new("setsid");
        command.args(["--ctty", "env", "--default-signal", "prlimit", "--core=0", PROGRAM]);
        command.args(words).current_dir(ROOT).env("TERM", "xterm");
        let child = command.stdin(slave()).stdout(slave()).stderr(slave()).spawn().unwrap();

        let (sender, output) = mpsc::channel();
        let mut reader = master.try_clone().unwrap();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        Self { master, output, child, emulator: vt100::Parser::new(rows, columns, 0) }
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.master.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.emulator.screen_mut().set_size(rows, columns);
        set_size(&self.master, columns, rows);
        self
    }

    pub fn text(&self) -> String {
        let screen = self.emulator.screen();
        screen.rows(0, screen.size().1).map(|row| format!("{}\n", row.trim_end())).collect()
    }

    #[track_caller]
    pub fn wait_until(&mut self, is_met: impl Fn(&Self) -> bool) -> &mut Self {
        while !is_met(self) {
            let Ok(bytes) = self.output.recv_timeout(PATIENCE) else {
                panic!("the screen stays:\n{}", self.text());
            };
            self.emulator.process(&bytes);
        }
        self
    }

    #[track_caller]
    pub fn shows(&mut self, phrase: &str) -> &mut Self {
        self.wait_until(|terminal| terminal.text().contains(phrase))
    }

    /// The text of each run of cells in reverse video.
    pub fn lit(&self) -> Vec<String> {
        let screen = self.emulator.screen();
        let (rows, columns) = screen.size();
        let cell = |row, column| match screen.cell(row, column).unwrap() {
            cell if cell.inverse() || cell.is_wide_continuation() => cell.contents(),
            _ => "\n",
        };

        let cells = (0..rows).flat_map(|row| (0..columns).map(move |column| cell(row, column)));
        let words = |run: &str| Vec::from_iter(run.split_whitespace()).join(" ");
        String::from_iter(cells).lines().map(words).filter(|run| !run.is_empty()).collect()
    }

    /// Waits for the program to end, which must leave the terminal as it found it.
    pub fn ends(&mut self) -> ExitStatus {
        loop {
            match self.output.recv_timeout(PATIENCE) {
                Ok(bytes) => self.emulator.process(&bytes),
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => panic!("it goes on:\n{}", self.text()),
            }
        }
        let status = self.child.wait().unwrap();

        let screen = self.emulator.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor());
        let modes = termios::tcgetattr(&self.master).unwrap().local_modes;
        assert!(modes.contains(LocalModes::ECHO | LocalModes::ICANON));
        status
    }
}

fn set_size(master: &File, columns: u16, rows: u16) {
    let size = Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
    termios::tcsetwinsize(master, size).unwrap();
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn browse_ends_when_its_terminal_is_gone_though_no_signal_says_so() {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let mut master = File::from(pty::openpt(flags).unwrap());
    pty::unlockpt(&master).unwrap();
    let slave = || File::from(pty::ioctl_tiocgptpeer(&master, flags).unwrap());

    let mut command = Command::new("timeout");
    command.args(["-s", "KILL", "30", "setsid", PROGRAM, "browse", "testdata/pasted/rdb.original"]);
    let mut child = command
        .current_dir(ROOT)
        .env("TERM", "xterm")
        .stdin(slave())
        .stdout(slave())
        .spawn()
        .unwrap();
    master.read_exact(&mut [0]).unwrap();
    std::thread::sleep(Duration::from_millis(300));
    drop(master);
    assert_eq!(child.wait().unwrap().code(), Some(2));
}
