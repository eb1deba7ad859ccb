//! The `zinspect` command.

fn main() -> std::process::ExitCode {
    zinspect::run_command_line()
}
