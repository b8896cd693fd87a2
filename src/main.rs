//! The `ringpsi` command.

#[cfg(target_os = "linux")]
mod closed_stdout;
mod out_of_memory;

fn main() -> std::process::ExitCode {
    out_of_memory::watch_allocations();
    ringpsi::command_main()
}
