//! The weights of the cost, checked once.

use super::{Result, RiccatiError};
use crate::linalg::{
    Compensated, Mat, Square, block, congruence, from_blocks, max_abs, shifted, symmetric_eigen,
    tr_mul,
};
use nalgebra::DMatrix;

/// Entries above this would overflow when multiplied together.
const LARGEST_ENTRY: f64 = 1e100;

/// The weights in `∫ xᵀQx + 2xᵀNu + uᵀRu dt + x(T)ᵀ Qf x(T)`, or in the sum over steps.
///
/// A weight that is symmetric or semidefinite only to rounding, at its own scale, is accepted.
/// An indefinite Q, Qf or `[Q N; Nᵀ R]` is accepted with a [warning](Self::warnings).
#[derive(Clone, Debug)]
pub struct Cost {
    q: Mat,
    r: Mat,
    qf: Mat,
    cross: Option<Mat>,
    q_sign: Sign,
    qf_sign: Sign,
    /// That of `[Q N; Nᵀ R]` if there is an N, and otherwise that of Q.
    running_sign: Sign,
    /// `Definite` only if R is safe to invert.
    r_sign: Sign,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Sign {
    Definite,
    Semidefinite,
    /// With the most negative eigenvalue.
    Indefinite(f64),
}

impl Sign {
    fn at_most_semidefinite(self) -> Self {
        if self == Self::Definite { Self::Semidefinite } else { self }
    }
}

impl Cost {
    /// A cost with no terminal weight. Q is n×n, and R is m×m and positive definite.
    pub fn new(q: DMatrix<f64>, r: DMatrix<f64>) -> Result<Self> {
        let cost = Self::from_symmetric(symmetric("q", q)?, symmetric("r", r)?);
        cost.require_definite_r()?;
        Ok(cost)
    }

    /// As [`new`](Self::new), but R may be singular. Only the discrete solvers take such a cost.
    pub fn discrete(q: DMatrix<f64>, r: DMatrix<f64>) -> Result<Self> {
        let cost = Self::with_any_r(q, r)?;
        if let Sign::Indefinite(value) = cost.r_sign {
            let reason = format!("must be semidefinite, but has the eigenvalue {value:.3e}");
            return Err(RiccatiError::invalid("r", reason));
        }
        Ok(cost)
    }

    /// As [`discrete`](Self::discrete), but R may be indefinite, as in H∞ control. Only
    /// [`discrete_algebraic`](super::discrete_algebraic) takes such a cost.
    ///
    /// It is public only for the Python package, and may change in any release.
    #[doc(hidden)]
    pub fn with_any_r(q: DMatrix<f64>, r: DMatrix<f64>) -> Result<Self> {
        Ok(Self::from_symmetric(symmetric("q", q)?, symmetric("r", r)?))
    }

    fn from_symmetric(q: Mat, r: Mat) -> Self {
        let q_sign = sign(&q);
        let r_is_definite =
            is_definite(&r, 4.0 * f64::EPSILON) && r.diagonal().min() >= LARGEST_ENTRY.recip();
        Self {
            qf: Mat::zeros(q.nrows(), q.nrows()),
            cross: None,
            q_sign,
            qf_sign: Sign::Semidefinite,
            running_sign: q_sign,
            r_sign: if r_is_definite { Sign::Definite } else { sign(&r).at_most_semidefinite() },
            q,
            r,
        }
    }

    /// The same cost with the cross term `2xᵀNu`. N is n×m.
    pub fn with_cross(mut self, n: DMatrix<f64>) -> Result<Self> {
        check_matrix("n", &n, (self.q.nrows(), self.r.nrows()))?;
        self.cross = Some(n).filter(|n| n.amax() > 0.0);
        self.running_sign = if self.cross.is_some() { sign(&self.weight()) } else { self.q_sign };
        Ok(self)
    }

    /// The same cost with `extra`, a symmetric form in `[x; u]`, added to its running weight.
    pub fn plus(&self, extra: &DMatrix<f64>) -> Result<Self> {
        let (n, m) = (self.q.nrows(), self.r.nrows());
        check_matrix("extra", extra, (n + m, n + m))?;
        let weight = (self.weight() + extra).symmetrised();
        let sum = Self::discrete(block(&weight, (0, 0), (n, n)), block(&weight, (n, n), (m, m)))?;
        let sum = Self { qf: self.qf.clone(), qf_sign: self.qf_sign, ..sum };
        sum.with_cross(block(&weight, (0, n), (n, m)))
    }

    /// This cost, which weighs the outputs `y = Cx`, as a cost on the state.
    pub fn of_outputs(&self, c: &DMatrix<f64>) -> Result<Self> {
        check_matrix("c", c, (self.q.nrows(), c.ncols()))?;
        let cost = Self::discrete(congruence(&self.q, c), self.r.clone())?;
        let cost = cost.with_terminal(congruence(&self.qf, c))?;
        match &self.cross {
            Some(cross) => cost.with_cross(tr_mul(c, cross)),
            None => Ok(cost),
        }
    }

    /// The same cost with the terminal weight Qf, which is n×n.
    pub fn with_terminal(self, qf: DMatrix<f64>) -> Result<Self> {
        check_matrix("qf", &qf, self.q.shape())?;
        let qf = symmetric("qf", qf)?;
        Ok(Self { qf_sign: sign(&qf), qf, ..self })
    }

    /// The weight on the state.
    pub fn q(&self) -> &DMatrix<f64> {
        &self.q
    }

    /// The weight on the control.
    pub fn r(&self) -> &DMatrix<f64> {
        &self.r
    }

    /// The weight on the final state.
    pub fn qf(&self) -> &DMatrix<f64> {
        &self.qf
    }

    /// N, the weight on the product of the state and the control, unless it is zero.
    pub fn cross(&self) -> Option<&DMatrix<f64>> {
        self.cross.as_ref()
    }

    /// `[Q N; Nᵀ R]`: the running cost as a quadratic form in `[x; u]`.
    pub fn weight(&self) -> DMatrix<f64> {
        joined(&self.q, self.cross(), &self.r)
    }

    /// A sentence for each weight that is indefinite, with its most negative eigenvalue.
    pub fn warnings(&self) -> Vec<String> {
        let warn = |(name, sign)| match sign {
            Sign::Indefinite(value) => {
                Some(format!("{name} is indefinite: it has the eigenvalue {value:.4e}"))
            }
            _ => None,
        };
        let running = [("Q", self.q_sign), ("R", self.r_sign), ("[Q N; Nᵀ R]", self.running_sign)];
        let running = running.into_iter().find_map(warn);
        running.into_iter().chain(warn(("Qf", self.qf_sign))).collect()
    }

    /// The same cost for a state with further entries, which it does not weigh.
    pub(crate) fn padded(&self, states: usize) -> Self {
        let sign =
            |sign: Sign| if states > self.q.nrows() { sign.at_most_semidefinite() } else { sign };
        Self {
            q: self.q.clone().resize(states, states, 0.0),
            qf: self.qf.clone().resize(states, states, 0.0),
            r: self.r.clone(),
            cross: self.cross.clone().map(|cross| cross.resize_vertically(states, 0.0)),
            q_sign: sign(self.q_sign),
            qf_sign: sign(self.qf_sign),
            running_sign: sign(self.running_sign),
            r_sign: self.r_sign,
        }
    }

    pub(super) fn is_indefinite(&self) -> bool {
        [self.running_sign, self.qf_sign, self.r_sign]
            .iter()
            .any(|sign| matches!(sign, Sign::Indefinite(_)))
    }

    /// Whether every state costs something, whatever the control.
    pub(super) fn weighs_every_state(&self) -> bool {
        self.running_sign == Sign::Definite
    }

    pub(crate) fn r_is_definite(&self) -> bool {
        self.r_sign == Sign::Definite
    }

    pub(super) fn r_is_indefinite(&self) -> bool {
        matches!(self.r_sign, Sign::Indefinite(_))
    }

    pub(crate) fn require_definite_r(&self) -> Result<()> {
        let reason = if self.r_is_definite() {
            return Ok(());
        } else if is_definite(&self.r, 4.0 * f64::EPSILON) {
            "is too small to invert: a diagonal entry is below 1e-100".into()
        } else {
            let smallest = symmetric_eigen(&self.r).map_or(0.0, |(values, _)| values[0]);
            format!("must be positive definite, but has the eigenvalue {smallest:.3e}")
        };
        Err(RiccatiError::invalid("r", reason))
    }

    /// Checks that A and B fit these weights.
    pub(super) fn check_model(&self, a: &Mat, b: &Mat) -> Result<()> {
        check_matrix("a", a, self.q.shape())?;
        check_matrix("b", b, (self.q.nrows(), self.r.nrows()))
    }
}

/// `[Q N; Nᵀ R]`.
pub(super) fn joined(q: &Mat, cross: Option<&Mat>, r: &Mat) -> Mat {
    let cross = cross.cloned().unwrap_or_else(|| Mat::zeros(q.nrows(), r.nrows()));
    from_blocks([[q, &cross], [&cross.transpose(), r]])
}

pub(super) fn check_matrix(
    name: &'static str,
    m: &Mat,
    (rows, columns): (usize, usize),
) -> Result<()> {
    let reason = if m.shape() != (rows, columns) || m.is_empty() {
        format!("is {}×{}, but must be {}×{}", m.nrows(), m.ncols(), rows.max(1), columns.max(1))
    } else if let Some(entry) =
        m.as_slice().iter().find(|entry| !(..=LARGEST_ENTRY).contains(&entry.abs()))
    {
        format!("has the entry {entry:e}; entries must be finite and at most {LARGEST_ENTRY:e}")
    } else {
        return Ok(());
    };
    Err(RiccatiError::invalid(name, reason))
}

fn symmetric(name: &'static str, m: Mat) -> Result<Mat> {
    if !m.is_square() {
        let reason = format!("is {}×{}, but must be square", m.nrows(), m.ncols());
        return Err(RiccatiError::invalid(name, reason));
    }
    check_matrix(name, &m, m.shape())?;
    let floor = 1e-14 * max_abs(m.as_slice());
    for j in 0..m.ncols() {
        for i in 0..j {
            let (upper, lower) = (m[(i, j)], m[(j, i)]);
            if upper == lower {
                continue;
            }
            let scale = (m[(i, i)] * m[(j, j)]).abs().sqrt().max(upper.abs());
            if (upper - lower).abs() > 1e-9 * scale + floor {
                let (i, j) = (i + 1, j + 1);
                let reason = format!(
                    "must be symmetric, but entry ({i}, {j}) is {upper} and entry ({j}, {i}) is {lower}"
                );
                return Err(RiccatiError::invalid(name, reason));
            }
        }
    }
    Ok(m.symmetrised())
}

/// Whether each Cholesky pivot keeps more than `margin` of its diagonal entry, whatever the units.
pub(super) fn is_definite(m: &Mat, margin: f64) -> bool {
    // Weights are often diagonal, and then the factorisation is not worth its time.
    if m.as_slice().iter().filter(|&&entry| entry != 0.0).count() == m.nrows()
        && m.diagonal().min() > 0.0
    {
        return true;
    }
    m.clone().cholesky().is_some_and(|factor| {
        (0..m.nrows()).all(|i| factor.l_dirty()[(i, i)].powi(2) > margin * m[(i, i)])
    })
}

fn sign(m: &Mat) -> Sign {
    if is_definite(m, 1e-8) {
        return Sign::Definite;
    }
    let size = max_abs(m.as_slice()) * m.nrows() as f64;
    // A factorisation costs far less than the eigenvalues.
    if size == 0.0 || is_definite(&shifted(m / size, 1e-13), 0.0) {
        return Sign::Semidefinite;
    }
    match symmetric_eigen(m) {
        Some((values, _)) if values[0] < -1e-13 * size => Sign::Indefinite(values[0]),
        _ => Sign::Semidefinite,
    }
}

/// The running cost under `u = −Kx`, as a quadratic form in `x`.
pub(super) fn cost_under(k: &Mat, q: &Mat, cross: Option<&Mat>, r: &Mat) -> Compensated {
    let long_k = Compensated::new(k.clone());
    let effort = Compensated::tr_mul(k, &Compensated::tr_mul(r, &long_k));
    let sum = effort.plus(&Compensated::new(q.clone()));
    let Some(cross) = cross else { return sum };
    let mixed = Compensated::tr_mul(&-cross.transpose(), &long_k);
    sum.plus(&mixed).plus(&mixed.transpose())
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn rounding_is_forgiven_at_any_scale() {
        for scale in [1e-30, 1.0, 1e30] {
            let q = dmatrix![1.0, 1.0 + 4e-16; 1.0 + 8e-16, 1.0] * scale;
            assert!(Cost::new(q, dmatrix![scale]).unwrap().warnings().is_empty());
        }
    }

    #[test]
    fn clear_faults_are_named_at_any_scale() {
        for scale in [1e-30, 1.0, 1e30] {
            let refusal = |q: Mat, r: Mat| Cost::new(q * scale, r * scale).unwrap_err().to_string();
            assert!(refusal(dmatrix![1.0, 0.1; 0.0, 1.0], dmatrix![1.0]).contains("symmetric"));
            assert!(refusal(dmatrix![1.0], dmatrix![1.0, 1.0; 1.0, 1.0]).contains("definite"));
            assert!(refusal(dmatrix![f64::NAN], dmatrix![1.0]).contains("finite"));
        }
    }

    #[test]
    fn an_indefinite_q_is_reported_with_its_eigenvalue() {
        let cost = Cost::new(dmatrix![1.0, 3.0; 3.0, 1.0], dmatrix![1.0]).unwrap();
        assert_eq!(cost.warnings(), ["Q is indefinite: it has the eigenvalue -2.0000e0"]);
    }
}
