//! Long work that says how far it is, and that can be stopped.
//!
//! A program does the work under [`watch`]. The work names each [`Stage`], and passes a [`checkpoint`] in each of
//! its long loops. Once it is to stop, the next checkpoint unwinds to `watch`, so that no function between them need
//! know of it, and none can mistake half a result for a whole one. Outside `watch`, all this does nothing.
//!
//! It is public only for the command line and the Python package, and may change in any release.

use std::cell::RefCell;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How often the watcher looks: too often for a person to notice the wait.
const GLANCE: Duration = Duration::from_millis(50);
/// A stage is counted in about so many ticks. More would only have its threads contend for the count.
const TICKS: usize = 1000;
/// That of a main thread, on which the work might as well have been done.
const STACK_BYTES: usize = 8 << 20;

thread_local! {
    /// What this thread is working on, if that is watched.
    static CURRENT: RefCell<Option<Piece>> = const { RefCell::new(None) };
}

/// How far the work is.
#[derive(Clone, Debug)]
pub struct Status {
    /// What it is doing, such as "fitting".
    pub activity: &'static str,
    /// What the stage's pieces are, such as "runs".
    pub unit: &'static str,
    /// How many of them are finished.
    pub done: usize,
    /// How many there are.
    pub total: usize,
    /// The share of the stage that is done, with the pieces that are under way.
    pub share: f64,
    /// The time since the stage began.
    pub elapsed: Duration,
}

/// What the work and its watcher share.
struct Watched {
    is_stopped: AtomicBool,
    stage: Mutex<Arc<Count>>,
}

struct Count {
    activity: &'static str,
    unit: &'static str,
    total: usize,
    began: Instant,
    done: AtomicUsize,
    ticks: AtomicUsize,
}

impl Count {
    fn new(activity: &'static str, total: usize, unit: &'static str) -> Arc<Self> {
        let (done, ticks) = Default::default();
        Arc::new(Self { activity, unit, total, began: Instant::now(), done, ticks })
    }

    fn ticks_per_piece(&self) -> usize {
        TICKS.div_ceil(self.total.max(1))
    }

    fn status(&self) -> Status {
        let Self { activity, unit, total, .. } = *self;
        let share =
            self.ticks.load(Relaxed) as f64 / (self.ticks_per_piece() * total).max(1) as f64;
        let (done, elapsed) = (self.done.load(Relaxed), self.began.elapsed());
        Status { activity, unit, done, total, share, elapsed }
    }
}

struct Piece {
    watched: Arc<Watched>,
    /// Where it counts, with the ticks that it has added there.
    counted: Option<(Arc<Count>, usize)>,
}

/// Does `work` on a thread of its own, and meanwhile calls `glance` on this one, many times a second.
///
/// If `glance` fails, the work is stopped, and that error is returned once it has.
pub fn watch<T: Send, E: From<std::io::Error>>(
    work: impl FnOnce() -> T + Send,
    mut glance: impl FnMut(&Status) -> Result<(), E>,
) -> Result<T, E> {
    let stage = Mutex::new(Count::new("preparing", 0, ""));
    let watched = Arc::new(Watched { is_stopped: AtomicBool::new(false), stage });
    let whole = Piece { watched: watched.clone(), counted: None };
    let (working, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let worker =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                let _until_it_ends = working;
                within(Some(whole), work)
            })?;
        while ended.recv_timeout(GLANCE) == Err(RecvTimeoutError::Timeout) {
            let status = watched.stage.lock().unwrap_or_else(PoisonError::into_inner).status();
            if let Err(error) = glance(&status) {
                watched.is_stopped.store(true, Relaxed);
                worker.join().ok();
                return Err(error);
            }
        }
        Ok(worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
    })
}

/// Does work that must not be unwound, such as a call into another language.
pub fn unwatched<T>(work: impl FnOnce() -> T) -> T {
    within(None, work)
}

/// A part of the work, in pieces that any threads may do. It lasts until the next one begins.
pub struct Stage(Option<(Arc<Watched>, Arc<Count>)>);

impl Stage {
    /// A stage of `total` pieces, each one of `unit`.
    pub fn of(activity: &'static str, total: usize, unit: &'static str) -> Self {
        let watched = CURRENT.with_borrow(|piece| Some(piece.as_ref()?.watched.clone()));
        Self(watched.map(|watched| {
            let count = Count::new(activity, total, unit);
            *watched.stage.lock().unwrap_or_else(PoisonError::into_inner) = count.clone();
            (watched, count)
        }))
    }

    /// Begins a stage whose length is not known.
    pub fn begin(activity: &'static str) {
        Self::of(activity, 0, "");
    }

    /// Does one piece, on this thread.
    pub fn piece<T>(&self, work: impl FnOnce() -> T) -> T {
        let Some((watched, count)) = &self.0 else { return work() };
        within(Some(Piece { watched: watched.clone(), counted: Some((count.clone(), 0)) }), || {
            checkpoint();
            let outcome = work();
            reach(|| 1.0);
            count.done.fetch_add(1, Relaxed);
            outcome
        })
    }
}

/// Unwinds to [`watch`], if the work is to stop. It takes a nanosecond or two.
#[inline]
pub fn checkpoint() {
    let is_stopped = |piece: &Piece| piece.watched.is_stopped.load(Relaxed);
    if CURRENT.with_borrow(|piece| piece.as_ref().is_some_and(is_stopped)) {
        // Unlike a panic, this prints nothing.
        resume_unwind(Box::new("the work was stopped"));
    }
}

/// A [`checkpoint`] that also says what share of this thread's piece is done.
#[inline]
pub(crate) fn reach(share: impl FnOnce() -> f64) {
    checkpoint();
    CURRENT.with_borrow_mut(|piece| {
        let Some(Piece { counted: Some((count, added)), .. }) = piece else { return };
        let reached = (share() * count.ticks_per_piece() as f64) as usize;
        if reached > *added {
            count.ticks.fetch_add(reached - *added, Relaxed);
            *added = reached;
        }
    });
}

fn within<T>(piece: Option<Piece>, work: impl FnOnce() -> T) -> T {
    struct Outer(Option<Piece>);
    impl Drop for Outer {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }
    let _restored = Outer(CURRENT.replace(piece));
    work()
}
