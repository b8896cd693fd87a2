//! The `ringpsi` command.

fn main() -> std::process::ExitCode {
    ringpsi::command_main()
}
