//! The allocator. A build allocates and frees gigabytes in small pieces, across threads.

use skyveil_owner::Limits;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// At its quickest the allocator holds up to about 300 MB more than is in use. Only a limit above this leaves room for it.
const ROOMY_BYTES: u64 = 3_000_000_000;
/// `mi_option_purge_delay`, for which the bindings have no name, and its value in milliseconds.
const PURGE_DELAY: (i32, std::ffi::c_long) = (15, 10);

pub(crate) fn keep_to(limits: &Limits) {
    if limits.memory().bytes < ROOMY_BYTES {
        be_lean();
    }
}

/// Has freed memory go back to the system soon, and none be rounded up to huge pages. Call it before any thread starts.
pub(crate) fn be_lean() {
    // SAFETY: it stores a number, which no other thread is reading yet.
    #[allow(unsafe_code)]
    unsafe {
        libmimalloc_sys::mi_option_set(PURGE_DELAY.0, PURGE_DELAY.1);
    }
    // A kernel that refuses has no huge pages.
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(true);
}
