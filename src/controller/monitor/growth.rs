//! Notices an error that grows exponentially.
//!
//! Growth alone shows nothing. From near zero, a stable loop's error doubles many times under a first
//! speed, a load, a ramp or noise. But it then grows as a power of the time, so each doubling takes longer
//! than the last. Only an instability keeps up the pace.

/// The error has run away once it has doubled this often, and has kept its pace.
const DOUBLINGS: usize = 6;
/// An error that begins at rest may first double this much more often, while the plant is probed.
const DOUBLINGS_FROM_REST: usize = 4;
/// The pace is kept if the rate of growth over the last three doublings is this share of that over the
/// three before. For the k-th power of the time the share is 2^(−3/k), which is less up to k = 5.
const KEPT_PACE: f64 = 0.7;
/// The count begins again after this many steps without a doubling, or four times those of the last.
const STALL: usize = 200;
/// How much of the error's recent peak is kept from one step to the next.
const FADING: f64 = 0.8;

#[derive(Default)]
pub(super) struct Growth {
    steps: usize,
    /// A count begins from this, and not from an error that happens to be passing through zero.
    recent_peak: f64,
    /// The latest doublings, the last first. Before them comes the start of the count.
    marks: [Mark; DOUBLINGS + 1],
    marked: usize,
    doublings: usize,
    allowed: usize,
}

#[derive(Clone, Copy, Default)]
struct Mark {
    step: usize,
    error: f64,
}

impl Growth {
    /// `noise` is the error that noise alone makes within a step.
    pub fn has_run_away(&mut self, error: f64, noise: impl Fn() -> f64) -> bool {
        self.steps += 1;
        self.recent_peak = error.max(FADING * self.recent_peak);
        let [last, before, ..] = self.marks;
        let has_stalled =
            self.steps - last.step > STALL.max(4 * (last.step - before.step)) && error < last.error;
        if self.allowed == 0 || has_stalled {
            let noise = noise();
            let is_at_rest = error <= 20.0 * noise;
            self.allowed = DOUBLINGS + if is_at_rest { DOUBLINGS_FROM_REST } else { 0 };
            self.marks.fill(Mark { step: self.steps, error: self.recent_peak.max(3.0 * noise) });
            (self.marked, self.doublings) = (0, 0);
        } else if error > 2.0 * last.error {
            // A leap counts as two at most, as a push makes one.
            self.doublings += if error > 4.0 * last.error { 2 } else { 1 };
            self.marks.rotate_right(1);
            self.marks[0] = Mark { step: self.steps, error };
            self.marked += 1;
            return self.doublings >= self.allowed && self.keeps_pace();
        }
        false
    }

    fn keeps_pace(&self) -> bool {
        let half = (self.marked - 1).min(DOUBLINGS) / 2;
        let rate = |later: usize| {
            let (to, from) = (self.marks[later], self.marks[later + half]);
            (to.error / from.error).ln() / (to.step - from.step) as f64
        };
        // Fewer doublings leave a power of the time less room to slow down.
        rate(0) >= KEPT_PACE.powf(2.0 * half as f64 / DOUBLINGS as f64) * rate(half)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_alarm(error: impl Fn(f64) -> f64) -> Option<i32> {
        let mut growth = Growth::default();
        (0..20_000).find(|&step| growth.has_run_away(error(step.into()), || 0.0))
    }

    #[test]
    fn an_exponential_is_named_at_its_sixth_doubling() {
        for steps in [1, 3, 50, 1000] {
            let doubling = f64::from(steps) - 0.01;
            assert_eq!(first_alarm(|t| (t / doubling).exp2()), Some(6 * steps));
        }
    }

    #[test]
    fn a_power_of_the_time_is_no_instability() {
        for power in [0.5, 1.0, 2.0, 3.0, 4.0] {
            for floor in [0.0, 1e-9, 1.0, 1e4] {
                let error = |t: f64| floor + (t - 150.0).max(0.0).powf(power);
                assert_eq!(first_alarm(error), None, "{power} from {floor}");
            }
        }
    }
}
