//! Vectors that are used again.
//!
//! Components hand over vectors of their own. Whoever has finished with one leaves it here, and the
//! next is made from it, so a steady loop allocates nothing.

use nalgebra::{DVector, Dyn, U1, VecStorage};
use std::cell::RefCell;

/// A plugin's vectors are left here and may never be taken, so there is a limit for each length.
const MOST: usize = 4096;

/// For each length, the entries of the vectors that were left.
type Shelves = Vec<Vec<Box<[f64]>>>;

thread_local! {
    static STORE: RefCell<Shelves> = const { RefCell::new(Vec::new()) };
}

#[inline]
pub(crate) fn leave(vector: DVector<f64>) {
    shelve(Vec::from(vector.data).into_boxed_slice());
}

/// Boxed entries pass in registers, where a vector would not.
#[inline(never)]
fn shelve(entries: Box<[f64]>) {
    // A thread that is ending has no store.
    _ = STORE.try_with(|store| {
        let mut shelves = store.borrow_mut();
        match shelves.get_mut(entries.len()) {
            Some(shelf) if shelf.len() < shelf.capacity() => shelf.push(entries),
            _ => make_room_for(&mut shelves, entries),
        }
    });
}

#[cold]
fn make_room_for(shelves: &mut Shelves, entries: Box<[f64]>) {
    let length = entries.len();
    shelves.resize(shelves.len().max(length + 1), Vec::new());
    if shelves[length].len() < MOST {
        shelves[length].push(entries);
    }
}

#[inline(never)]
fn unshelve(length: usize) -> Box<[f64]> {
    let used = STORE.try_with(|store| store.borrow_mut().get_mut(length)?.pop());
    used.ok().flatten().unwrap_or_else(|| vec![0.0; length].into())
}

/// A vector whose entries are all to be overwritten.
#[inline]
pub(crate) fn take(length: usize) -> DVector<f64> {
    let entries = unshelve(length).into_vec();
    DVector::from_data(VecStorage::new(Dyn(entries.len()), U1, entries))
}

#[inline]
pub(crate) fn copy(original: &DVector<f64>) -> DVector<f64> {
    let mut vector = take(original.len());
    super::copy(vector.as_mut_slice(), original.as_slice());
    vector
}

pub(crate) fn from_fn(length: usize, mut entry: impl FnMut(usize) -> f64) -> DVector<f64> {
    let mut vector = take(length);
    vector.as_mut_slice().iter_mut().enumerate().for_each(|(i, place)| *place = entry(i));
    vector
}
