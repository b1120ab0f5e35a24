//! The threads that render and compress, apart from those that wait on the disk or a lock.

use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinError;
use tokio_util::task::AbortOnDropHandle;

/// A runtime is used only for its queue of blocking work, from which a thread takes the next job
/// without sleeping in between.
pub struct Workers(Option<Runtime>);

impl Workers {
    pub fn new() -> std::io::Result<Self> {
        // A thread for each waiting request would only take memory. A few more than the cores
        // leave room for a slow page.
        let count = 2 + 2 * std::thread::available_parallelism().map_or(1, usize::from);
        let mut builder = Builder::new_current_thread();
        builder
            .max_blocking_threads(count)
            .thread_name("render")
            .thread_stack_size(crate::store::STACK_BYTES);
        Ok(Self(Some(builder.build()?)))
    }

    /// Work that nobody waits for any more is not begun.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, JoinError> {
        let runtime = self.0.as_ref().expect("only dropping takes it");
        AbortOnDropHandle::new(runtime.spawn_blocking(work)).await
    }
}

impl Drop for Workers {
    /// A runtime that is simply dropped blocks, which a task may not.
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
