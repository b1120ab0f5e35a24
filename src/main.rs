//! The `pleach` program.

use std::process::ExitCode;

/// Rendering allocates much, and glibc's allocator is slower at it and keeps what it is given back.
#[cfg(all(feature = "jemalloc", target_os = "linux"))]
#[expect(unsafe_code, reason = "jemalloc reads its settings from a symbol")]
mod allocator {
    #[global_allocator]
    static ALLOCATOR: tikv_jemallocator::Jemalloc = tikv_jemallocator::Jemalloc;

    // SAFETY: jemalloc declares this name as a pointer to text that ends in a zero, which it only reads.
    #[unsafe(export_name = "malloc_conf")]
    static SETTINGS: &[u8; 67] =
        b"background_thread:true,dirty_decay_ms:500,max_background_threads:1\0";
}

fn main() -> ExitCode {
    pleach::run(std::env::args_os())
}
