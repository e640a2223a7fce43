//! Vectors that are used again.
//!
//! Components hand over vectors of their own. Whoever has finished with one leaves it here, and the
//! next is made from it, so a steady loop allocates nothing.

use nalgebra::DVector;
use std::cell::RefCell;

/// A plugin's vectors are left here and may never be taken, so there is a limit for each length.
const MOST: usize = 4096;

thread_local! {
    /// By length.
    static STORE: RefCell<Vec<Vec<DVector<f64>>>> = const { RefCell::new(Vec::new()) };
}

#[inline]
pub(crate) fn leave(vector: DVector<f64>) {
    // A thread that is ending has no store.
    _ = STORE.try_with(|store| {
        let (mut store, length) = (store.borrow_mut(), vector.len());
        if store.len() <= length {
            store.resize(length + 1, Vec::new());
        }
        if store[length].len() < MOST {
            store[length].push(vector);
        }
    });
}

/// A vector whose entries are all to be overwritten.
#[inline]
pub(crate) fn take(length: usize) -> DVector<f64> {
    let used = STORE.try_with(|store| store.borrow_mut().get_mut(length)?.pop());
    used.ok().flatten().unwrap_or_else(|| DVector::zeros(length))
}

#[inline]
pub(crate) fn copy(original: &DVector<f64>) -> DVector<f64> {
    let mut vector = take(original.len());
    vector.as_mut_slice().copy_from_slice(original.as_slice());
    vector
}

pub(crate) fn from_fn(length: usize, mut entry: impl FnMut(usize) -> f64) -> DVector<f64> {
    let mut vector = take(length);
    vector.as_mut_slice().iter_mut().enumerate().for_each(|(i, place)| *place = entry(i));
    vector
}
