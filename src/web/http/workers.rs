//! The threads that render and compress, apart from those that wait on the disk or a lock.

use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinError;
use tokio_util::task::AbortOnDropHandle;

/// A thread pool for work that keeps a core busy.
///
/// It is a Tokio runtime of which only the queue of blocking work is used, because a thread takes
/// the next job from that queue without sleeping in between. It is `None` only while it is dropped.
pub struct Workers(Option<Runtime>);

impl Workers {
    pub fn new() -> std::io::Result<Self> {
        // A thread for each waiting request would only waste memory. Having a few more threads than
        // cores keeps one slow page from holding up the others.
        let count = 2 + 2 * std::thread::available_parallelism().map_or(1, usize::from);
        let mut builder = Builder::new_current_thread();
        builder
            .max_blocking_threads(count)
            .thread_name("render")
            .thread_stack_size(crate::store::STACK_BYTES);
        Ok(Self(Some(builder.build()?)))
    }

    /// Runs `work` in the pool. If this future is dropped first, the work never starts.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, JoinError> {
        let runtime = self.0.as_ref().expect("the runtime is taken only on drop");
        AbortOnDropHandle::new(runtime.spawn_blocking(work)).await
    }
}

impl Drop for Workers {
    /// Dropping a runtime in the usual way blocks, and that is not allowed in an async task.
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
