//! Terms that an unknown plant's equations may have.

use super::{Dynamics, Evaluator, Formulas, Names};
use crate::bounds::TERMS;
use crate::component::Rng;
use crate::error::{Error, Result, require};
use crate::expression::is_name;
use crate::linalg::{Mat, all_finite};
use crate::problem::{Estimate, Model, Part, Units, Unknowns};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The sizes of the terms are measured at this many points.
const POINTS: usize = 64;

/// The field `terms`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a list such as [\"sin(x1)\"], or `Polynomial(3)`")]
pub(crate) enum Terms {
    Listed(Vec<String>),
    Named(Family),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Family {
    Polynomial(usize),
}

impl Terms {
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Listed(texts) if texts.is_empty())
    }

    fn texts(&self, names: &Names) -> Result<Vec<String>> {
        let degree = match self {
            Self::Listed(texts) => return Ok(texts.clone()),
            Self::Named(Family::Polynomial(degree)) => *degree,
        };
        require(degree >= 2, "terms", degree, "of degree 2 or more, as A has those of degree 1")?;
        // A product is its factors' indices, in order.
        let mut products: Vec<Vec<usize>> = (0..names.states.len()).map(|i| vec![i]).collect();
        let mut texts = Vec::new();
        for _ in 2..=degree {
            let longer = |factors: &Vec<usize>| {
                let further = factors[factors.len() - 1]..names.states.len();
                further.map(|i| [&factors[..], &[i]].concat()).collect::<Vec<_>>()
            };
            products = products.iter().flat_map(longer).take(TERMS + 1).collect();
            texts.extend(products.iter().map(|factors| product(factors, &names.states)));
            if texts.len() > TERMS {
                break;
            }
        }
        Ok(texts)
    }
}

fn product(factors: &[usize], names: &[String]) -> String {
    let power = |run: &[usize]| match run.len() {
        1 => names[run[0]].clone(),
        power => format!("{}^{power}", names[run[0]]),
    };
    factors.chunk_by(|a, b| a == b).map(power).collect::<Vec<_>>().join("*")
}

/// The terms ψ of a model `ẋ = Ax + Bu + Ψψ(t, x, u) + c`, of which Ψ is to be learnt.
///
/// An estimator sees the terms as further inputs. This tells it what more there is to know of them.
#[derive(Clone, Debug)]
pub struct Library {
    /// The states, the inputs, the terms and 1.
    formulas: Arc<Formulas>,
    /// The linear part.
    pub(crate) unknowns: Unknowns,
    /// The formulas whose coefficients are learnt, which are the columns of Θ.
    pub(crate) learnt: Vec<usize>,
    centre: DVector<f64>,
    /// For the states, and for the inputs.
    units: [Units; 2],
    /// The largest size of each input.
    reach: DVector<f64>,
}

impl Library {
    /// `linear` says which of A, B and the offset are learnt, and what the others are.
    pub(crate) fn new(
        terms: &Terms,
        names: Names,
        linear: &Unknowns,
        centre: &DVector<f64>,
    ) -> Result<Self> {
        let (n, m) = linear.known().b.shape();
        let names = typeable(names);
        let terms = terms.texts(&names)?;
        if terms.len() > TERMS || n + m > TERMS {
            let reason = format!("has more than {TERMS} terms, or states and inputs");
            return Err(Error::invalid("terms", reason));
        }
        let texts = [&names.states[..], &names.inputs, &terms, &["1".into()]].concat();
        let field = |index: usize| format!("terms.{}", index.saturating_sub(n + m));
        let formulas = Formulas::new(names, texts)
            .map_err(|(index, reason)| Error::invalid(field(index), reason))?;
        for index in n + m..formulas.texts.len() - 1 {
            let same =
                |&other: &usize| other != index && formulas.ids[other] == formulas.ids[index];
            if let Some(other) = (0..index).chain([formulas.texts.len() - 1]).find(same) {
                let reason = format!("is `{}`, which the model has already", formulas.texts[other]);
                return Err(Error::invalid(field(index), reason));
            }
        }
        let library = Self {
            formulas: Arc::new(formulas),
            unknowns: linear.clone(),
            learnt: Vec::new(),
            centre: centre.clone(),
            units: [n, m].map(|count| Units::from_weights(DVector::repeat(count, 1.0))),
            reach: DVector::repeat(m, f64::INFINITY),
        };
        Ok(library.learning(&linear.learnt()))
    }

    /// For known parts that are the plant's linearisation at the centre. A term may add to such a
    /// part there, which is then not known after all.
    pub(crate) fn with_overlaps_learnt(self) -> Self {
        let (n, m) = self.unknowns.known().b.shape();
        let parts = [(Part::A, 0..n), (Part::B, n..n + m), (Part::Offset, n + m..n + m + 1)];
        let tangents = [0.0, 1.0].map(|level| self.tangents(level));
        let is_added_to = |columns: &std::ops::Range<usize>| {
            let mut blocks =
                tangents.iter().map(|all| all.view_range(self.terms(), columns.clone()));
            blocks.any(|block| block.iter().any(|&entry| entry != 0.0))
        };
        let learn: Vec<Part> = parts
            .iter()
            .filter(|(part, columns)| self.unknowns.includes(*part) || is_added_to(columns))
            .map(|(part, _)| *part)
            .collect();
        self.learning(&learn)
    }

    fn learning(mut self, learn: &[Part]) -> Self {
        self.unknowns = Unknowns::new(self.unknowns.known().clone(), learn);
        self.learnt = self.unknowns.places(self.terms().len());
        let after_b = self.unknowns.columns(Part::B).end;
        self.learnt.splice(after_b..after_b, self.terms());
        self
    }

    /// The same with the offset learnt.
    pub(crate) fn with_load(self) -> Self {
        let learn = [self.unknowns.learnt(), vec![Part::Offset]].concat();
        self.learning(&learn)
    }

    /// With these units for the states and the inputs, and this bound on each input's size.
    pub(crate) fn sized(self, units: [Units; 2], reach: DVector<f64>) -> Self {
        Self { units, reach, ..self }
    }

    /// Which of the formulas are the terms.
    pub(crate) fn terms(&self) -> std::ops::Range<usize> {
        self.formulas.names.time()..self.formulas.texts.len() - 1
    }

    pub(crate) fn formulas(&self) -> &Formulas {
        &self.formulas
    }

    /// Whether a saved model has these terms in this order, under whatever names.
    pub(crate) fn has_terms_of(&self, saved: &Estimate) -> bool {
        let own = &self.formulas;
        let Ok(Some(other)) = Self::saved_formulas(saved, &own.names) else { return false };
        let point: Vec<f64> =
            (0..=own.names.time()).map(|i| 0.3 + 0.6 / (2.0 + i as f64)).collect();
        let (own, other) = (own.values.values(&point), other.values.values(&point));
        let are_alike =
            |(x, y): (&f64, &f64)| x.is_nan() && y.is_nan() || (x - y).abs() <= 1e-12 * x.abs();
        other.len() == self.term_count() && own[self.terms()].iter().zip(&other).all(are_alike)
    }

    fn saved_formulas(saved: &Estimate, names: &Names) -> Result<Option<Formulas>> {
        let Some(terms) = saved.terms.clone() else { return Ok(None) };
        Formulas::new(Self::saved_names(saved, names.clone()), terms).map(Some).map_err(
            |(_, reason)| Error::invalid("start_from", format!("has a term that {reason}")),
        )
    }

    /// The names that a saved model's terms are written in, if it has as many as `names`.
    pub(crate) fn saved_names(saved: &Estimate, names: Names) -> Names {
        let Some(all) = saved.variables.as_ref().filter(|all| all.len() == names.time()) else {
            return names;
        };
        let (states, inputs) = all.split_at(names.states.len());
        Names { states: states.to_vec(), inputs: inputs.to_vec(), parameters: Vec::new() }
    }

    /// For each formula a row `[A | B | c]`: its tangent at the centre, with the time and each input
    /// at this level.
    fn tangents(&self, level: f64) -> Mat {
        let input = DVector::repeat(self.formulas.names.inputs.len(), level);
        self.tangents_at(level, &self.centre, &input)
    }

    pub(crate) fn tangents_at(&self, time: f64, state: &DVector<f64>, input: &DVector<f64>) -> Mat {
        let point = [state.as_slice(), input.as_slice(), &[time]].concat();
        let (values, count) = (self.formulas.jacobian.values(&point), self.formulas.texts.len());
        let last = point.len() - 1;
        let mut tangents = Mat::zeros(count, point.len());
        tangents.column_mut(last).copy_from_slice(&values[..count]);
        for (&(formula, variable), slope) in
            self.formulas.jacobian_places.iter().zip(&values[count..])
        {
            tangents[(formula, variable)] = *slope;
            tangents[(formula, last)] -= slope * point[variable];
        }
        tangents
    }

    /// The regression that is left: discrete, as it gives the rate with no step to take. Its inputs
    /// are the plant's if B is learnt, and then the terms.
    pub(crate) fn regression(&self) -> Unknowns {
        let known = self.unknowns.known();
        let inputs = self.unknowns.columns(Part::B).len() + self.terms().len();
        let model = Model::discrete(known.a.clone(), Mat::zeros(known.states(), inputs));
        let learn = [self.unknowns.learnt(), vec![Part::B]].concat();
        Unknowns::new(Model { offset: known.offset.clone(), ..model }, &learn)
    }

    /// The dynamics for a Θ.
    pub(crate) fn dynamics(&self, theta: &Mat) -> Dynamics {
        let known = self.unknowns.known().parts();
        let mut coefficients = known.insert_columns(self.terms().start, self.terms().len(), 0.0);
        for (&formula, column) in self.learnt.iter().zip(theta.column_iter()) {
            coefficients.set_column(formula, &column);
        }
        Dynamics::of(self.formulas.clone(), Vec::new(), Some(coefficients))
    }

    /// The number of terms. They are the last columns of Θ, but for any offset.
    pub fn term_count(&self) -> usize {
        self.terms().len()
    }

    /// The state that the model is centred on: the target, or the mean of a log.
    pub fn centre(&self) -> &DVector<f64> {
        &self.centre
    }

    /// The matrix that takes from each term its tangent at the centre, and from each state its value
    /// there if an offset is learnt. Regressors that are so centred are far less alike.
    pub fn centring(&self) -> DMatrix<f64> {
        let (tangents, terms) = (self.tangents(0.0), self.terms());
        let entry = |formula: usize, other: usize| match other {
            _ if other == formula => 1.0,
            _ if other == terms.end && formula < self.centre.len() => -self.centre[formula],
            _ if other == terms.end && terms.contains(&formula) => {
                -tangents[(formula, terms.start)]
            }
            _ if other < terms.start && terms.contains(&formula) => -tangents[(formula, other)],
            _ => 0.0,
        };
        let count = self.learnt.len();
        let centring = Mat::from_fn(count, count, |i, j| entry(self.learnt[i], self.learnt[j]));
        centring.map(|entry| if entry.is_finite() { entry } else { 0.0 })
    }

    /// The usual size of each state's error, and of each centred regressor, in a run whose states
    /// have been as far as `peaks` from the centre.
    pub fn sizes(&self, peaks: &DVector<f64>) -> [DVector<f64>; 2] {
        let [mut of_states, of_inputs] = self.units.clone();
        of_states.observe(peaks.as_slice(), &vec![0.0; peaks.len()]);
        let states = of_states.sizes();
        let inputs = of_inputs.sizes_at(of_states.length()).inf(&self.reach);
        let zero = Mat::zeros(states.len(), self.learnt.len());
        let (mut evaluator, centring) = (Evaluator::new(&self.dynamics(&zero)), self.centring());
        let (mut rng, mut squares, mut count) =
            (Rng::new(0), DVector::zeros(self.learnt.len()), 0.0);
        for _ in 0..POINTS {
            let mut within = |size: f64| size * (2.0 * rng.uniform() - 1.0);
            let (state, input) = (states.map(&mut within) + &self.centre, inputs.map(&mut within));
            let point = [state.as_slice(), input.as_slice()];
            let values: Vec<f64> = evaluator.values(rng.uniform(), point).collect();
            let regressor = &centring * DVector::from_vec(values).select_rows(&self.learnt);
            if all_finite(regressor.as_slice()) {
                squares += regressor.component_mul(&regressor);
                count += 1.0;
            }
        }
        [states, squares.map(|sum: f64| (sum / f64::max(count, 1.0)).sqrt())]
    }
}

/// A name that cannot be typed, such as `angular velocity`, gets `_` for each character that is amiss.
/// If that leaves two alike, all are numbered.
fn typeable(names: Names) -> Names {
    let mend = |name: &String| {
        let is_allowed = |character: char| is_name(&format!("_{character}"));
        let words = name.split(|character| !is_allowed(character)).filter(|word| !word.is_empty());
        words.collect::<Vec<_>>().join("_")
    };
    let [states, inputs] = [&names.states, &names.inputs].map(|own| own.iter().map(mend).collect());
    let mended = Names { states, inputs, parameters: Vec::new() };
    let all = [&mended.states[..], &mended.inputs].concat();
    let is_sound = (0..all.len()).all(|i| is_name(&all[i]) && !all[..i].contains(&all[i]));
    if is_sound { mended } else { Names::numbered(names.states.len(), names.inputs.len()) }
}
