//! The `pleach` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    pleach::run(std::env::args_os())
}
