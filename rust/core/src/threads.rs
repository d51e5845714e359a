//! The library's own rayon pools. They belong to one process id: a forked child has none of its
//! parent's threads, so it builds new ones.

use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Coordinates in a batch from which waking threads costs less than it saves.
const WORTHWHILE: usize = 200_000;

static POOLS: Mutex<Vec<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

/// The helpers for a batch of `coordinates`, or `None` if the calling thread should do the work.
pub(crate) fn pool(threads: Option<usize>, coordinates: usize) -> Option<Arc<ThreadPool>> {
    if coordinates < WORTHWHILE {
        return None;
    }
    let threads = threads.or_else(|| Some(std::thread::available_parallelism().ok()?.get()))?;
    if threads == 1 {
        return None;
    }
    // Never wait: a fork may have copied the lock while another thread held it.
    let mut pools = POOLS.try_lock().ok()?;
    let process = std::process::id();
    if let Some((.., pool)) = pools.iter().find(|entry| (entry.0, entry.1) == (process, threads)) {
        return Some(pool.clone());
    }
    // An ancestor's pools stay in the list, because dropping one would signal absent threads.
    let pool = Arc::new(ThreadPoolBuilder::new().num_threads(threads - 1).build().ok()?);
    pools.push((process, threads, pool.clone()));
    Some(pool)
}

/// Shares the items between the calling thread and the pool. The caller works too: if it slept, the
/// scheduler would tend to wake every helper on the one core that it left.
pub(crate) fn for_each<T>(
    pool: &ThreadPool,
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) + Sync,
) {
    let items = Mutex::new(items);
    let drain = || std::iter::from_fn(|| items.lock().ok()?.next()).for_each(&work);
    pool.in_place_scope(|scope| {
        (0..pool.current_num_threads()).for_each(|_| scope.spawn(|_| drain()));
        drain();
    });
}
