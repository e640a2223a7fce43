//! Lets the controllers that face one problem share its baseline.

use crate::scenario::Grid;
use crate::simulation::{Reference, Simulation};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// A shard may never come to the other controllers of a trial, so no more than this many are kept.
const MOST: usize = 20_000;

/// The first case of the problem, the trial, and whether the baseline is linear.
type Key = (usize, usize, bool);
type Shared = Arc<OnceLock<Arc<Reference>>>;

#[derive(Default)]
pub(super) struct References {
    /// For each case, the first that has the same problem.
    problems: Vec<usize>,
    /// For each of those, how many cases have it.
    users: Vec<usize>,
    /// With the number of runs that have yet to ask.
    waiting: Mutex<HashMap<Key, (Shared, usize)>>,
    /// A path is large, so only the last is kept.
    last_traced: Mutex<Option<(Key, Arc<Reference>)>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl References {
    pub fn new(grid: &Grid) -> Self {
        let problems = grid.problems();
        let mut users = vec![0; problems.len()];
        problems.iter().for_each(|&problem| users[problem] += 1);
        Self { problems, users, ..Self::default() }
    }

    pub fn of(&self, case: usize, trial: usize, simulation: &mut Simulation) -> Arc<Reference> {
        let shared = self.claim((self.problems[case], trial, simulation.is_linear()));
        shared.get_or_init(|| Arc::new(simulation.reference(false))).clone()
    }

    pub fn with_path(
        &self,
        case: usize,
        trial: usize,
        simulation: &mut Simulation,
    ) -> Arc<Reference> {
        let key = (self.problems[case], trial, simulation.is_linear());
        let last = locked(&self.last_traced).take().filter(|(own, _)| *own == key);
        let reference = last.map_or_else(|| Arc::new(simulation.reference(true)), |(_, last)| last);
        if self.users[key.0] > 1 {
            *locked(&self.last_traced) = Some((key, reference.clone()));
        }
        reference
    }

    fn claim(&self, key: Key) -> Shared {
        let mut waiting = locked(&self.waiting);
        let (shared, left) = waiting.remove(&key).unwrap_or((Shared::default(), self.users[key.0]));
        if left > 1 && waiting.len() < MOST {
            waiting.insert(key, (shared.clone(), left - 1));
        }
        shared
    }
}

impl std::fmt::Debug for References {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("References").finish_non_exhaustive()
    }
}
