//! The weights of the cost, checked once.

use super::{Result, RiccatiError};
use crate::linalg::{Mat, max_abs, symmetric_eigen, symmetrised};
use nalgebra::DMatrix;

/// Entries above this would overflow when multiplied together.
const LARGEST_ENTRY: f64 = 1e100;

/// The weights in `∫ xᵀQx + uᵀRu dt + x(T)ᵀ Qf x(T)`.
///
/// A weight that is symmetric or semidefinite only to rounding, at its own scale, is accepted.
/// An indefinite Q or Qf is accepted with a [warning](Self::warnings).
#[derive(Clone, Debug)]
pub struct Cost {
    q: Mat,
    r: Mat,
    qf: Mat,
    q_sign: Sign,
    qf_sign: Sign,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Sign {
    Definite,
    Semidefinite,
    /// With the most negative eigenvalue.
    Indefinite(f64),
}

impl Cost {
    /// A cost with no terminal weight. Q is n×n, and R is m×m and positive definite.
    pub fn new(q: DMatrix<f64>, r: DMatrix<f64>) -> Result<Self> {
        let (q, r) = (symmetric("q", q)?, symmetric("r", r)?);
        if !is_definite(&r, 4.0 * f64::EPSILON) {
            let smallest = symmetric_eigen(&r).map_or(0.0, |(values, _)| values[0]);
            let reason =
                format!("must be positive definite, but has the eigenvalue {smallest:.3e}");
            return Err(RiccatiError::invalid("r", reason));
        }
        if r.diagonal().min() < LARGEST_ENTRY.recip() {
            return Err(RiccatiError::invalid(
                "r",
                "is too small to invert: a diagonal entry is below 1e-100",
            ));
        }
        let qf = Mat::zeros(q.nrows(), q.nrows());
        Ok(Self { q_sign: sign(&q), qf_sign: Sign::Semidefinite, q, r, qf })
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

    /// A sentence for each weight that is indefinite, with its most negative eigenvalue.
    pub fn warnings(&self) -> Vec<String> {
        let warn = |(name, sign)| match sign {
            Sign::Indefinite(value) => {
                Some(format!("{name} is indefinite: it has the eigenvalue {value:.4e}"))
            }
            _ => None,
        };
        [("Q", self.q_sign), ("Qf", self.qf_sign)].into_iter().filter_map(warn).collect()
    }

    /// The same cost for a state with further entries, which it does not weigh.
    pub(crate) fn padded(&self, states: usize) -> Self {
        let sign = |sign| {
            if sign == Sign::Definite && states > self.q.nrows() {
                Sign::Semidefinite
            } else {
                sign
            }
        };
        let [q, qf] = [&self.q, &self.qf].map(|weight| weight.clone().resize(states, states, 0.0));
        Self { q, qf, r: self.r.clone(), q_sign: sign(self.q_sign), qf_sign: sign(self.qf_sign) }
    }

    pub(super) fn is_indefinite(&self) -> bool {
        [self.q_sign, self.qf_sign].iter().any(|sign| matches!(sign, Sign::Indefinite(_)))
    }

    pub(super) fn q_is_definite(&self) -> bool {
        self.q_sign == Sign::Definite
    }

    /// Checks that A and B fit these weights.
    pub(super) fn check_model(&self, a: &Mat, b: &Mat) -> Result<()> {
        check_matrix("a", a, self.q.shape())?;
        check_matrix("b", b, (self.q.nrows(), self.r.nrows()))
    }
}

fn check_matrix(name: &'static str, m: &Mat, (rows, columns): (usize, usize)) -> Result<()> {
    let reason = if m.shape() != (rows, columns) || m.is_empty() {
        format!("is {}×{}, but must be {}×{}", m.nrows(), m.ncols(), rows.max(1), columns.max(1))
    } else if let Some(entry) =
        m.as_slice().iter().find(|entry| entry.is_nan() || entry.abs() > LARGEST_ENTRY)
    {
        format!("has the entry {entry:e}; entries must be finite and at most {LARGEST_ENTRY:e}")
    } else {
        return Ok(());
    };
    Err(RiccatiError::invalid(name, reason))
}

fn symmetric(name: &'static str, m: Mat) -> Result<Mat> {
    check_matrix(name, &m, (m.nrows(), m.nrows()))?;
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
    Ok(symmetrised(m))
}

/// Whether each Cholesky pivot keeps more than `margin` of its diagonal entry, whatever the units.
fn is_definite(m: &Mat, margin: f64) -> bool {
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
    match (size > 0.0).then(|| symmetric_eigen(m)).flatten() {
        Some((values, _)) if values[0] < -1e-13 * size => Sign::Indefinite(values[0]),
        _ => Sign::Semidefinite,
    }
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
