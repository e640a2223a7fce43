//! Vectors that are used again.
//!
//! Components hand over vectors of their own. Whoever has finished with one leaves it here, and the
//! next is made from it, so a steady loop allocates nothing.

use nalgebra::{DVector, Dyn, U1, VecStorage};
use std::cell::RefCell;

/// A plugin's vectors are left here and may never be taken, so there is a limit.
const MOST: usize = 4096;

struct Store {
    vectors: Vec<Vec<f64>>,
    /// Each has room for this many entries, so that it can serve for any.
    longest: usize,
}

thread_local! {
    static STORE: RefCell<Store> = const { RefCell::new(Store { vectors: Vec::new(), longest: 0 }) };
}

#[inline]
pub(crate) fn leave(vector: DVector<f64>) {
    let mut vector: Vec<f64> = vector.data.into();
    // A thread that is ending has no store.
    _ = STORE.try_with(|store| {
        let mut store = store.borrow_mut();
        if store.vectors.len() < MOST {
            store.longest = store.longest.max(vector.len());
            vector.clear();
            vector.reserve(store.longest);
            store.vectors.push(vector);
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
    STORE.try_with(|store| store.borrow_mut().vectors.pop()).ok().flatten().unwrap_or_default()
}
