//! Vectors that are used again.
//!
//! Components hand over vectors of their own. Whoever has finished with one leaves it here, and the
//! next is made from it, so a steady loop allocates nothing.

use nalgebra::{DVector, Dyn, U1, VecStorage};
use std::cell::RefCell;

/// A plugin's vectors are left here and may never be taken, so there is a limit.
const MOST: usize = 4096;

thread_local! {
    static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn leave(vector: DVector<f64>) {
    // A thread that is ending has no store.
    _ = SPARE.try_with(|spare| {
        let mut spare = spare.borrow_mut();
        if spare.len() < MOST {
            spare.push(vector.data.into());
        }
    });
}

#[inline]
pub(crate) fn collect(entries: impl IntoIterator<Item = f64>) -> DVector<f64> {
    let mut vector = take();
    vector.extend(entries);
    DVector::from_data(VecStorage::new(Dyn(vector.len()), U1, vector))
}

pub(crate) fn copy(vector: &DVector<f64>) -> DVector<f64> {
    collect(vector.as_slice().iter().copied())
}

#[inline]
fn take() -> Vec<f64> {
    let spare = SPARE.try_with(|spare| spare.borrow_mut().pop());
    let mut vector = spare.ok().flatten().unwrap_or_default();
    vector.clear();
    vector
}
