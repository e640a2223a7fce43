//! Symplectic balancing (Benner, 2001): coordinate descent on the Hamiltonian's entry sum.

use crate::linalg::{Mat, abs_sum};

/// The matrices of a problem that depend on the units of its states.
pub(super) struct Parts<'a> {
    pub a: &'a mut Mat,
    pub b: &'a mut Mat,
    pub steer: &'a mut Mat,
    pub g: &'a mut Mat,
    pub q: &'a mut Mat,
    pub qf: &'a mut Mat,
}

/// Rescales the states by powers of two, and returns what each was multiplied by.
pub(super) fn balance(mut parts: Parts) -> Vec<f64> {
    let mut units = vec![1.0; parts.a.nrows()];
    // One state at a time cannot trade G against Q while A ties the states together.
    let ratio = abs_sum(parts.g.as_slice()) / abs_sum(parts.q.as_slice());
    if ratio.is_normal() && !(0.125..=8.0).contains(&ratio) {
        let factor = (0.25 * ratio.log2()).round().exp2();
        parts.rescale_all(factor);
        units.fill(factor.recip());
    }
    for _ in 0..100 {
        let mut settled = true;
        for (i, unit) in units.iter_mut().enumerate() {
            let factor = parts.best_factor(i);
            if factor != 1.0 {
                parts.rescale(i, factor);
                *unit /= factor;
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
    units
}

impl Parts<'_> {
    /// The power of two by which to enlarge the unit of state `i`.
    fn best_factor(&self, i: usize) -> f64 {
        let (n, a) = (self.a.nrows(), self.a.as_slice());
        let [a_column, q, g] = [a, self.q.as_slice(), self.g.as_slice()].map(|m| &m[i * n..][..n]);
        let (mut outflow, mut inflow) = (0.0, 0.0);
        for j in 0..n {
            if j != i {
                outflow += 2.0 * (a_column[j].abs() + q[j].abs());
                inflow += 2.0 * (a[j * n + i].abs() + g[j].abs());
            }
        }
        let (weight, drive) = (q[i].abs(), g[i].abs());
        // A state coupled in one direction only would be scaled without end. Its coupling is
        // brought to the size of a rate that no scaling changes.
        let one_way = (outflow + weight == 0.0) != (inflow + drive == 0.0);
        let rate = if one_way { self.unit_free_rate() } else { 0.0 };
        let size = |f: f64| {
            let size = f * (outflow + f * weight) + (inflow + drive / f) / f;
            if one_way { (size / rate).max(rate / size) } else { size }
        };
        let (larger, smaller) = (size(2.0), size(0.5));
        let (direction, mut next) = if larger < smaller { (2.0, larger) } else { (0.5, smaller) };
        let (mut factor, mut present) = (1.0, size(1.0));
        while next < 0.95 * present {
            factor *= direction;
            (present, next) = (next, size(factor * direction));
        }
        factor
    }

    fn unit_free_rate(&self) -> f64 {
        let cycles = self.a.component_mul(&self.a.transpose()).amax();
        cycles.max(self.g.component_mul(self.q).amax()).sqrt()
    }

    fn rescale_all(&mut self, factor: f64) {
        for (m, power) in [
            (&mut self.q, 2),
            (&mut self.qf, 2),
            (&mut self.g, -2),
            (&mut self.b, -1),
            (&mut self.steer, -1),
        ] {
            **m *= factor.powi(power);
        }
    }

    fn rescale(&mut self, i: usize, factor: f64) {
        for m in [&mut self.a, &mut self.q, &mut self.qf] {
            m.column_mut(i).scale_mut(factor);
        }
        for m in [&mut self.q, &mut self.qf] {
            m.row_mut(i).scale_mut(factor);
        }
        for m in [&mut self.a, &mut self.b, &mut self.g] {
            m.row_mut(i).unscale_mut(factor);
        }
        for m in [&mut self.g, &mut self.steer] {
            m.column_mut(i).unscale_mut(factor);
        }
    }
}
