//! The library's own rayon pools. They belong to one process id: a forked child has none of its
//! parent's threads, so it builds new ones.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Coordinates in a batch from which waking threads costs less than it saves.
const WORTHWHILE: usize = 200_000;

static POOLS: Mutex<Vec<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

/// Asking the system takes as long as a small job, so it is asked once.
fn cores() -> usize {
    static CORES: AtomicUsize = AtomicUsize::new(0);
    if CORES.load(Relaxed) == 0 {
        CORES.store(std::thread::available_parallelism().map_or(1, usize::from), Relaxed);
    }
    CORES.load(Relaxed)
}

/// The helpers for a job as long as breeding this many `coordinates`, or `None` if the calling thread should do the work.
pub(crate) fn pool(threads: Option<usize>, coordinates: usize) -> Option<Arc<ThreadPool>> {
    if coordinates < WORTHWHILE {
        return None;
    }
    let threads = threads.unwrap_or_else(cores);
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
    // By their name, the Python package knows that a fork can do without these threads.
    let builder = ThreadPoolBuilder::new().thread_name(|_| "differo-helper".into());
    let pool = Arc::new(builder.num_threads(threads - 1).build().ok()?);
    pools.push((process, threads, pool.clone()));
    Some(pool)
}

/// Shares the items between the calling thread and the pool, if any. The caller works too: if it slept, the
/// scheduler would tend to wake every helper on the one core that it left.
pub(crate) fn for_each<T>(
    pool: Option<&ThreadPool>,
    items: impl Iterator<Item = T> + Send,
    work: impl Fn(T) + Sync,
) {
    let Some(pool) = pool else { return items.for_each(work) };
    let helpers = pool.current_num_threads().min(items.size_hint().1.unwrap_or(usize::MAX));
    let items = Mutex::new(items);
    let drain = || std::iter::from_fn(|| items.lock().ok()?.next()).for_each(&work);
    pool.in_place_scope(|scope| {
        (0..helpers).for_each(|_| scope.spawn(|_| drain()));
        drain();
    });
}

/// Makes `count` items on any thread. The calling thread takes them in order, and helps to make
/// them whenever the next one is not ready.
pub(crate) fn in_order<T: Send + Sync>(
    pool: Option<&ThreadPool>,
    count: usize,
    make: impl Fn(usize) -> T + Sync,
    mut take: impl FnMut(usize, &T),
) {
    let Some(pool) = pool else { return (0..count).for_each(|index| take(index, &make(index))) };
    let (items, next): (Vec<_>, _) =
        ((0..count).map(|_| OnceLock::new()).collect(), AtomicUsize::new(0));
    let item = |index: usize| Some(items.get(index)?.get_or_init(|| make(index)));
    let make_another = || item(next.fetch_add(1, Relaxed)).is_some();
    pool.in_place_scope(|scope| {
        for _ in 0..pool.current_num_threads().min(count) {
            scope.spawn(|_| while make_another() {});
        }
        for (index, slot) in items.iter().enumerate() {
            while slot.get().is_none() && make_another() {}
            take(index, slot.get_or_init(|| make(index)));
        }
    });
}
