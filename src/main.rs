//! The `ringpsi` command.

#[cfg(target_os = "linux")]
mod closed_stdout;

fn main() -> std::process::ExitCode {
    ringpsi::command_main()
}
