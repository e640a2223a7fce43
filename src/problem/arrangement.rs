//! Puts a saved model's states, inputs and outputs in the order of a plant's names.

use super::estimate::Rows;
use super::signal_names::{disagree, places};
use super::{Estimate, SignalNames};

impl Estimate {
    /// The same model, with its uncertainty, in the order of these names.
    pub(crate) fn arranged(mut self, names: &SignalNames) -> Self {
        let states = new_order(&self.states, &names.states);
        let inputs = new_order(&self.inputs, &names.inputs);
        let outputs = new_order(&self.outputs, &names.outputs);
        if states.is_some() || inputs.is_some() {
            self.spell_out_terms();
        }
        if self.k.is_some() && (inputs.is_some() || outputs.is_some()) {
            self.reorder_memory(outputs.as_deref(), inputs.as_deref());
        }
        states.iter().for_each(|order| self.reorder_states(order));
        inputs.iter().for_each(|order| self.reorder_inputs(order));
        outputs.iter().for_each(|order| self.reorder_outputs(order));
        self
    }

    /// For a model that has been arranged, a sentence if its names are not the plant's.
    pub(crate) fn misnamed(&self, names: &SignalNames) -> Option<String> {
        let lists = [
            (&self.states, &names.states),
            (&self.inputs, &names.inputs),
            (&self.outputs, &names.outputs),
        ];
        let pairs = lists.into_iter().flat_map(|(saved, own)| saved.iter().flatten().zip(own));
        let taken: Vec<String> = pairs
            .filter(|(saved, own)| disagree(saved, own))
            .map(|(saved, own)| format!("`{saved}` for `{own}`"))
            .collect();
        // Parameters go by their own names, whatever the log's columns were called.
        (!taken.is_empty() && self.parameters.is_none()).then(|| {
            format!(
                "the names in `start_from` are not the plant's: going by their order, it takes {}. \
                 If that is right, give the plant those `names`",
                taken.join(", ")
            )
        })
    }

    fn reorder_states(&mut self, order: &[usize]) {
        let Self { a, a_std, b, b_std, c, k, coefficients, coefficients_std, .. } = self;
        for matrix in [&mut *a, &mut *a_std, c] {
            reorder_columns(matrix, order);
        }
        for matrix in [a, a_std, b, b_std, k, coefficients, coefficients_std] {
            reorder(matrix, order);
        }
        reorder(&mut self.offset, order);
        reorder(&mut self.offset_std, order);
        reorder(&mut self.states, order);
        reorder(&mut self.equations, order);
        reorder(&mut self.covariance_roots, order);
        self.reorder_regressors(0, order);
    }

    fn reorder_inputs(&mut self, order: &[usize]) {
        for matrix in [&mut self.b, &mut self.b_std, &mut self.d] {
            reorder_columns(matrix, order);
        }
        reorder(&mut self.input_std, order);
        reorder(&mut self.inputs, order);
        self.reorder_regressors(self.order(), order);
    }

    fn reorder_outputs(&mut self, order: &[usize]) {
        reorder(&mut self.c, order);
        reorder(&mut self.d, order);
        reorder(&mut self.output_offset, order);
        reorder(&mut self.innovation_std, order);
        reorder(&mut self.outputs, order);
        reorder_columns(&mut self.k, order);
    }

    /// In the lists that have the states and then the inputs, the entries from `first` on.
    fn reorder_regressors(&mut self, first: usize, order: &[usize]) {
        let span = first..first + order.len();
        for root in self.covariance_roots.iter_mut().flatten() {
            permute(root.get_mut(span.clone()), order);
        }
        permute(self.variables.as_mut().and_then(|all| all.get_mut(span)), order);
    }

    /// A controller's states are the outputs, and then a chain of filters for each output and each
    /// input. They move with their signals. To any other model that is only a change of basis.
    fn reorder_memory(&mut self, outputs: Option<&[usize]>, inputs: Option<&[usize]>) {
        let or_as_it_is = |order: Option<&[usize]>, matrix: &Option<Rows>| -> Vec<usize> {
            let columns = matrix.iter().flatten().next().map_or(0, Vec::len);
            order.map_or_else(|| (0..columns).collect(), <[usize]>::to_vec)
        };
        let (outputs, inputs) = (or_as_it_is(outputs, &self.k), or_as_it_is(inputs, &self.b));
        let p = outputs.len();
        let length = self.order().saturating_sub(p) / (p + inputs.len());
        let signals = outputs.iter().copied().chain(inputs.iter().map(|input| p + input));
        let filters = signals.flat_map(|signal| p + signal * length..p + (signal + 1) * length);
        let order: Vec<usize> = outputs.iter().copied().chain(filters).collect();
        if order.len() == self.order() {
            self.reorder_states(&order);
        }
    }

    /// A term may call a variable by its place, as `x1`, which is about to change.
    fn spell_out_terms(&mut self) {
        let n = self.order();
        let (Some(terms), Some(variables)) = (&mut self.terms, &self.variables) else { return };
        let place = |index: usize| match index.checked_sub(n) {
            None => format!("x{}", index + 1),
            Some(input) => format!("u{}", input + 1),
        };
        let is_break = |own: char| !(own.is_alphanumeric() || own == '_');
        let spelt_out = |piece: &str| {
            let word = piece.trim_end_matches(is_break);
            let is_a_name = variables.iter().any(|name| name == word);
            match (0..variables.len()).find(|&index| !is_a_name && place(index) == word) {
                Some(index) => piece.replacen(word, &variables[index], 1),
                None => piece.into(),
            }
        };
        for term in terms {
            *term = term.split_inclusive(is_break).map(spelt_out).collect();
        }
    }
}

/// Where each of the wanted names is among the saved ones, unless nothing is to move.
fn new_order(saved: &Option<Vec<String>>, wanted: &[String]) -> Option<Vec<usize>> {
    let saved = saved.as_ref().filter(|saved| saved.len() == wanted.len())?;
    Some(places(saved, wanted)).filter(|order| !order.is_sorted())
}

fn reorder<T: Clone>(items: &mut Option<Vec<T>>, order: &[usize]) {
    permute(items.as_deref_mut(), order);
}

fn reorder_columns(matrix: &mut Option<Rows>, order: &[usize]) {
    matrix.iter_mut().flatten().for_each(|row| permute(Some(row), order));
}

/// A list of the wrong length is left as it is, to be refused when it is read.
fn permute<T: Clone>(items: Option<&mut [T]>, order: &[usize]) {
    if let Some(items) = items.filter(|items| items.len() == order.len()) {
        let moved: Vec<T> = order.iter().map(|&from| items[from].clone()).collect();
        items.clone_from_slice(&moved);
    }
}
