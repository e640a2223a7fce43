//! The guaranteed-cost Riccati equation, as a game against the model's error.
//!
//! The error adds `E w` to the dynamics, with `|w| ≤ |Hz|` for `z = [x; u]`. So for any ε > 0 the
//! cost of every credible model is at most that of a game in which w is free, pays `ε|w|²`, and the
//! controller pays `ε|Hz|²` more. A solution P of that game bounds the cost, which proves stability.

use crate::Mat;
use crate::credible::CredibleSet;
use lqrlab::Model;

/// A solution may miss its equation by this share of P.
const MAX_RESIDUAL: f64 = 1e-9;
const MAX_DOUBLINGS: usize = 50;

/// The bound `xᵀPx` on the cost of every credible model, under `u = −Kx`.
pub struct Guarantee {
    pub p: Mat,
    pub k: Mat,
}

/// The map `P ↦ H + Aᵀ P (I + G P)⁻¹ A`, which carries a cost to go back over a span of time.
struct Span {
    a: Mat,
    g: Mat,
    h: Mat,
}

/// The game's solution for a control that is held for `dt`, if it has one at this ε.
pub fn solve(
    model: &Model,
    weight: &Mat,
    set: &CredibleSet,
    dt: f64,
    epsilon: f64,
) -> Option<Guarantee> {
    let (n, m) = model.b.shape();
    let mut dynamics = model.a.clone().resize(n + m, n + m, 0.0);
    dynamics.view_mut((0, n), (n, m)).copy_from(&model.b);
    let g = (&set.rows / -epsilon).resize(n + m, n + m, 0.0);
    // A held input is a state that stays put, so a step is a span for `[x; u]`.
    let parts = Span { a: dynamics, g, h: weight + &set.columns * epsilon };
    let step = if model.is_discrete { parts } else { parts.integrated(dt)? };
    let p = step.with_best_input(n)?.limit()?;
    step.verified(p)
}

impl Span {
    /// The span of this duration, for the differential equation with these A, G and H.
    fn integrated(&self, duration: f64) -> Option<Self> {
        let size = self.a.nrows();
        let speed = self.a.norm() + (self.g.norm() * self.h.norm()).sqrt();
        let doublings = (4.0 * speed * duration).log2().ceil().max(0.0);
        if !(0.0..30.0).contains(&doublings) {
            return None;
        }
        let hamiltonian = Mat::from_fn(2 * size, 2 * size, |i, j| match (i < size, j < size) {
            (true, true) => -self.a[(i, j)],
            (true, false) => self.g[(i, j - size)],
            (false, true) => self.h[(i - size, j)],
            (false, false) => self.a[(j - size, i - size)],
        });
        let flow = exponential(hamiltonian * (duration / doublings.exp2()));
        let part = |row, column| flow.view((row, column), (size, size)).into_owned();
        let a = part(0, 0).try_inverse()?;
        let mut span = Self { g: &a * part(0, size), h: part(size, 0) * &a, a };
        for _ in 0..doublings as usize {
            span.require_bounded(&span.h)?;
            span = span.doubled()?;
        }
        Some(span)
    }

    /// For a G that is the error's alone: `None` if against this P the error gains without bound.
    fn require_bounded(&self, p: &Mat) -> Option<()> {
        let (root, size) = (p.clone().cholesky()?.unpack(), p.nrows());
        let g = self.g.view((0, 0), (size, size));
        (Mat::identity(size, size) + root.transpose() * g * root).cholesky().map(drop)
    }

    /// `(I + GP)⁻¹`.
    fn closing(&self, p: &Mat) -> Option<Mat> {
        (Mat::identity(p.nrows(), p.nrows()) + &self.g * p).try_inverse()
    }

    fn doubled(&self) -> Option<Self> {
        let closing = self.closing(&self.h)?;
        let (closed, transposed) = (&closing * &self.a, self.a.transpose());
        Some(Self {
            g: (&self.g + &self.a * closing * &self.g * &transposed).symmetric_part(),
            h: (&self.h + transposed * &self.h * &closed).symmetric_part(),
            a: &self.a * closed,
        })
    }

    /// Of a step for `[x; u]`, the step for the n states alone when the input is chosen well.
    fn with_best_input(&self, n: usize) -> Option<Self> {
        let m = self.a.nrows() - n;
        let (b, cross) = (self.a.view((0, n), (n, m)), self.h.view((0, n), (n, m)));
        let inverse = self.h.view((n, n), (m, m)).into_owned().cholesky()?.inverse();
        let cancel = &inverse * cross.transpose();
        Some(Self {
            a: self.a.view((0, 0), (n, n)) - b * &cancel,
            g: self.g.view((0, 0), (n, n)) + b * inverse * b.transpose(),
            h: self.h.view((0, 0), (n, n)) - cross * cancel,
        })
    }

    /// The cost to go over ever more steps, if it settles.
    fn limit(mut self) -> Option<Mat> {
        for _ in 0..MAX_DOUBLINGS {
            let longer = self.doubled()?;
            if (&longer.h - &self.h).norm() <= 1e-14 * longer.h.norm() {
                return Some(longer.h);
            }
            self = longer;
        }
        None
    }

    /// The guarantee, if P is definite, bounds the error's gain, and solves this step's equation.
    fn verified(&self, p: Mat) -> Option<Guarantee> {
        let (n, size) = (p.nrows(), self.a.nrows());
        self.require_bounded(&p)?;
        let next = p.clone().resize(size, size, 0.0);
        let total = &self.h + self.a.transpose() * &next * self.closing(&next)? * &self.a;
        let curvature = total.view((n, n), (size - n, size - n)).into_owned().cholesky()?;
        let k = curvature.solve(&total.view((n, 0), (size - n, n)).into_owned());
        let image = total.view((0, 0), (n, n)) - total.view((0, n), (n, size - n)) * &k;
        let is_solution = (&p * (1.0 + MAX_RESIDUAL) - image).cholesky().is_some();
        (is_solution && k.iter().all(|entry| entry.is_finite())).then_some(Guarantee { p, k })
    }
}

/// By its series, for a matrix whose eigenvalues are below a quarter.
fn exponential(m: Mat) -> Mat {
    let identity = Mat::identity(m.nrows(), m.nrows());
    (1..=14).rev().fold(identity.clone(), |sum, k| &identity + &m * sum / f64::from(k))
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::Rng;
    use lqrlab::riccati::{Cost, poles};

    /// The worst spectral radius, and the worst cost over its bound, of models on the set's edge.
    fn worst(model: &Model, [e, h]: [&Mat; 2], found: &Guarantee, rng: &mut Rng) -> [f64; 2] {
        let cost = Cost::new(Mat::identity(2, 2), Mat::identity(1, 1)).unwrap();
        let mut worst = [0.0_f64; 2];
        for _ in 0..200 {
            let f = Mat::from_fn(2, 3, |_, _| rng.normal());
            let error = e * &f * h / (&f * f.transpose()).symmetric_eigenvalues().max().sqrt();
            let mut plant = model.clone();
            plant.a += error.columns(0, 2);
            plant.b += error.columns(2, 1);
            let step = plant.held_step(&cost, 0.4).unwrap();
            let closed = step.a() - step.b() * &found.k;
            let radius = poles(&closed).unwrap().iter().map(|pole| pole.norm()).fold(0.0, f64::max);
            let start = Mat::from_fn(2, 1, |_, _| rng.normal());
            let (mut x, mut paid) = (start.clone(), 0.0);
            for _ in 0..300 {
                let z = x.clone().resize_vertically(3, -(&found.k * &x)[0]);
                paid += z.dot(&(step.weight() * &z));
                x = &closed * x;
            }
            worst = [worst[0].max(radius), worst[1].max(paid / start.dot(&(&found.p * &start)))];
        }
        worst
    }

    #[test]
    fn every_model_of_the_set_is_stable_and_costs_no_more_than_the_bound() {
        let (mut rng, mut solved, mut tightest) = (Rng::new(3), [0, 0], 0.0_f64);
        for index in 0..80 {
            let mut draw = |rows, columns| Mat::from_fn(rows, columns, |_, _| 0.8 * rng.normal());
            let mut model = Model::new(draw(2, 2), draw(2, 1));
            model.is_discrete = index % 2 == 0;
            let (e, h) = (Mat::from_diagonal(&draw(2, 1).column(0)) * 0.3, draw(3, 3) * 0.5);
            let set = CredibleSet { rows: &e * &e, columns: h.transpose() * &h };
            let Some(found) = solve(&model, &Mat::identity(3, 3), &set, 0.4, 3.0) else { continue };
            let [radius, share] = worst(&model, [&e, &h], &found, &mut rng);
            assert!(radius < 1.0 && share <= 1.0, "plant {index}: {radius}, {share}");
            solved[index % 2] += 1;
            tightest = tightest.max(share);
        }
        assert!(solved.iter().all(|&count| count >= 8) && tightest > 0.8, "{solved:?} {tightest}");
    }

    /// `x⁺ = (a + δ) x + u` can be stabilised for every `|δ| ≤ r` just if r is below 1.
    #[test]
    fn a_scalar_plant_has_a_guarantee_just_when_one_is_possible() {
        let one = Mat::identity(1, 1);
        let has_guarantee = |radius: f64| {
            let columns = one.clone().resize(2, 2, 0.0);
            let set = CredibleSet { rows: &one * (radius * radius), columns };
            let (model, weight) = (Model::discrete(&one * 3.0, one.clone()), Mat::identity(2, 2));
            (0..30).any(|power| solve(&model, &weight, &set, 1.0, 2_f64.powi(power)).is_some())
        };
        assert!(has_guarantee(0.99) && !has_guarantee(1.01));
    }
}
