//! The `lqrlab` binary.

fn main() -> std::process::ExitCode {
    lqrlab_cli::main()
}
