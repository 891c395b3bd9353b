//! Lets plain threads wait for the store.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Handle, Runtime};

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(4);
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(threads).thread_name("skyveil-io").enable_all().build().expect("threads can be started")
});

/// The threads that do this process's storage I/O. They start on first use.
pub fn runtime() -> &'static Handle {
    RUNTIME.handle()
}

/// Runs a future on the calling thread. Unlike tokio's own, this does not panic inside another runtime.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    let _context = runtime().enter();
    futures::executor::block_on(tokio::task::unconstrained(future))
}
