//! Vectors that are used again.
//!
//! Components hand over vectors of their own. Whoever has finished with one leaves it here, and the
//! next is made from it, so a steady loop allocates nothing.

use nalgebra::{DVector, Dyn, U1, VecStorage};
use std::cell::RefCell;

/// A plugin's vectors are left here and may never be taken, so there is a limit for each length.
const MOST: usize = 4096;

thread_local! {
    /// For each length, the entries of the vectors that were left.
    static STORE: RefCell<Vec<Vec<Box<[f64]>>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn leave(vector: DVector<f64>) {
    // A thread that is ending has no store.
    _ = STORE.try_with(|store| {
        let (mut shelves, length) = (store.borrow_mut(), vector.len());
        if shelves.len() <= length {
            shelves.resize(length + 1, Vec::new());
        }
        if shelves[length].len() < MOST {
            shelves[length].push(Vec::from(vector.data).into());
        }
    });
}

/// A vector whose entries are all to be overwritten.
pub(crate) fn take(length: usize) -> DVector<f64> {
    let used = STORE.try_with(|store| store.borrow_mut().get_mut(length)?.pop());
    let entries = used.ok().flatten().map_or_else(|| vec![0.0; length], Vec::from);
    DVector::from_data(VecStorage::new(Dyn(length), U1, entries))
}

pub(crate) fn copy(original: &DVector<f64>) -> DVector<f64> {
    let mut vector = take(original.len());
    super::overwrite(&mut vector, original);
    vector
}

pub(crate) fn from_fn(length: usize, mut entry: impl FnMut(usize) -> f64) -> DVector<f64> {
    let mut vector = take(length);
    vector.as_mut_slice().iter_mut().enumerate().for_each(|(i, place)| *place = entry(i));
    vector
}
