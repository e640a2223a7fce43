//! A finite-horizon solution in 640 bits that shares nothing with the library: other numbers, a
//! Taylor series, and a flow taken about Qf from the start.

use dashu_float::FBig;
use lqrlab::nalgebra::DMatrix;

const BITS: usize = 640;

fn big(value: f64) -> FBig {
    FBig::try_from(value).unwrap().with_precision(BITS).value()
}

#[derive(Clone)]
struct Big(Vec<Vec<FBig>>);

impl Big {
    fn of(m: &DMatrix<f64>) -> Self {
        Self::from_fn(m.nrows(), m.ncols(), |i, j| big(m[(i, j)]))
    }

    fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> FBig) -> Self {
        Self((0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect())
    }

    fn identity(size: usize) -> Self {
        Self::of(&DMatrix::identity(size, size))
    }

    fn map(&self, entry: impl Fn(usize, usize, &FBig) -> FBig) -> Self {
        Self::from_fn(self.0.len(), self.0[0].len(), |i, j| entry(i, j, &self.0[i][j]))
    }

    fn rounded(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.0.len(), self.0[0].len(), |i, j| self.0[i][j].to_f64().value())
    }

    fn t(&self) -> Self {
        Self::from_fn(self.0[0].len(), self.0.len(), |i, j| self.0[j][i].clone())
    }

    fn plus(&self, other: &Self) -> Self {
        self.map(|i, j, entry| entry + &other.0[i][j])
    }

    fn minus(&self, other: &Self) -> Self {
        self.map(|i, j, entry| entry - &other.0[i][j])
    }

    fn times(&self, other: &Self) -> Self {
        Self::from_fn(self.0.len(), other.0[0].len(), |i, j| {
            self.0[i].iter().zip(&other.0).fold(big(0.0), |sum, (entry, row)| sum + entry * &row[j])
        })
    }

    fn part(&self, top: usize, left: usize, rows: usize, columns: usize) -> Self {
        Self::from_fn(rows, columns, |i, j| self.0[top + i][left + j].clone())
    }

    fn inverse(&self) -> Self {
        let n = self.0.len();
        let mut rows = self.0.clone();
        rows.iter_mut().zip(Self::identity(n).0).for_each(|(row, more)| row.extend(more));
        for k in 0..n {
            let pivot = (k..n).max_by_key(|&i| &rows[i][k] * &rows[i][k]).unwrap();
            rows.swap(k, pivot);
            let unit: Vec<FBig> = rows[k].iter().map(|entry| entry / &rows[k][k]).collect();
            for row in &mut rows {
                let factor = row[k].clone();
                row.iter_mut().zip(&unit).for_each(|(entry, unit)| *entry -= &factor * unit);
            }
            rows[k] = unit;
        }
        Self(rows).part(0, n, n, n)
    }
}

/// `P ↦ H + AᵀP(I + GP)⁻¹A`.
struct Flow {
    a: Big,
    g: Big,
    h: Big,
}

impl Flow {
    /// Over `time / 2ˢ`, with s.
    fn short(a: &Big, g: &Big, q: &Big, time: f64) -> (Self, i32) {
        let n = a.0.len();
        let hamiltonian = Big::from_fn(2 * n, 2 * n, |i, j| match (i < n, j < n) {
            (true, true) => -a.0[i][j].clone(),
            (true, false) => g.0[i][j - n].clone(),
            (false, true) => q.0[i - n][j].clone(),
            (false, false) => a.0[j - n][i - n].clone(),
        });
        let halvings = (hamiltonian.rounded().norm() * time).log2().max(0.0) as i32 + 24;
        let mut exponential = Big::identity(2 * n);
        for degree in (1..=14).rev() {
            let factor = big(time * 0.5_f64.powi(halvings)) / big(f64::from(degree));
            let term = hamiltonian.times(&exponential).map(|_, _, entry| entry * &factor);
            exponential = Big::identity(2 * n).plus(&term);
        }
        let a = exponential.part(0, 0, n, n).inverse();
        let (g, h) =
            (a.times(&exponential.part(0, n, n, n)), exponential.part(n, 0, n, n).times(&a));
        (Self { a, g, h }, halvings)
    }

    /// This flow applied after one that leaves `p` and has no transition of its own.
    fn after(&self, p: &Big) -> Self {
        let inverse = Big::identity(p.0.len()).plus(&self.g.times(p)).inverse();
        let a = inverse.times(&self.a);
        Self { h: self.h.plus(&self.a.t().times(&p.times(&a))), g: inverse.times(&self.g), a }
    }

    fn doubled(mut self, times: i32) -> Self {
        for _ in 0..times {
            if self.a.rounded().amax() < 1e-100 {
                break;
            }
            let next = self.after(&self.h);
            let g = self.g.plus(&self.a.times(&next.g).times(&self.a.t()));
            self = Self { a: self.a.times(&next.a), g, h: next.h };
        }
        self
    }

    fn repeated(&self, qf: &Big, doublings: i32) -> Big {
        let mut about = self.after(qf);
        about.h = about.h.minus(qf);
        qf.plus(&about.doubled(doublings).h)
    }
}

pub struct Problem {
    pub a: DMatrix<f64>,
    pub b: DMatrix<f64>,
    pub q: DMatrix<f64>,
    pub r: DMatrix<f64>,
    pub qf: DMatrix<f64>,
    pub horizon: f64,
}

impl Problem {
    /// P and K at the start.
    pub fn continuous(&self) -> [DMatrix<f64>; 2] {
        let b = Big::of(&self.b);
        let steer = Big::of(&self.r).inverse().times(&b.t());
        let (flow, halvings) =
            Flow::short(&Big::of(&self.a), &b.times(&steer), &Big::of(&self.q), self.horizon);
        let p = flow.repeated(&Big::of(&self.qf), halvings);
        [p.rounded(), steer.times(&p).rounded()]
    }

    /// The same with the control held over each of 2^`doublings` + 1 steps of `dt`.
    pub fn held(&self, dt: f64, doublings: i32) -> [DMatrix<f64>; 2] {
        let (n, m) = self.b.shape();
        let mut dynamics = self.a.clone().resize(n + m, n + m, 0.0);
        dynamics.view_mut((0, n), (n, m)).copy_from(&self.b);
        let mut weight = self.q.clone().resize(n + m, n + m, 0.0);
        weight.view_mut((n, n), (m, m)).copy_from(&self.r);
        let none = Big::of(&DMatrix::zeros(n + m, n + m));
        let (short, halvings) = Flow::short(&Big::of(&dynamics), &none, &Big::of(&weight), dt);
        let step = short.doubled(halvings);
        let (a, b) = (step.a.part(0, 0, n, n), step.a.part(0, n, n, m));
        let (q, cross, r) =
            (step.h.part(0, 0, n, n), step.h.part(n, 0, m, n), step.h.part(n, n, m, m));
        let cancel = r.inverse().times(&cross);
        let flow = Flow {
            a: a.minus(&b.times(&cancel)),
            g: b.times(&r.inverse()).times(&b.t()),
            h: q.minus(&cross.t().times(&cancel)),
        };
        let next = flow.repeated(&Big::of(&self.qf), doublings);
        let pushed = b.t().times(&next);
        let k = r.plus(&pushed.times(&b)).inverse().times(&pushed.times(&a).plus(&cross));
        [flow.after(&next).h.rounded(), k.rounded()]
    }
}
