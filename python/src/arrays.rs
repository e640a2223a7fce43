//! Between NumPy's arrays and nalgebra's. Everything is copied, so no layout can be misread.

use lqrlab::nalgebra::{DMatrix, DVector};
use numpy::{PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

pub type Vector<'py> = Bound<'py, PyArray1<f64>>;
pub type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// Has the crate `numpy` find NumPy's C API. The part that runs Python code, and so may raise, comes first.
pub fn load_numpy(py: Python) -> PyResult<()> {
    numpy::get_array_module(py)?;
    read_matrix(&matrix(py, &DMatrix::zeros(1, 1)), "").map(drop)
}

/// The shape and the entries, row by row, of anything that is like an array of so many dimensions.
fn entries(
    value: &Bound<PyAny>,
    name: &str,
    dimensions: usize,
) -> PyResult<(Vec<usize>, Vec<f64>)> {
    let read = |value: &Bound<PyAny>| {
        // A subclass, such as a masked array, may hold more than its entries.
        let array = value.cast_exact::<PyArrayDyn<f64>>().ok()?;
        let is_plain = array.ndim() == dimensions && array.is_c_contiguous();
        Some((array.shape().to_vec(), is_plain.then(|| array.to_vec().ok())??))
    };
    if let Some(found) = read(value) {
        return Ok(found);
    }
    let plain =
        value.py().import("lqrlab._arrays")?.call_method1("floats", (value, name, dimensions))?;
    read(&plain).ok_or_else(|| crate::errors::InputError::new_err(format!("`{name}` is no array")))
}

pub fn read_vector(value: &Bound<PyAny>, name: &str) -> PyResult<DVector<f64>> {
    Ok(entries(value, name, 1)?.1.into())
}

pub fn read_matrix(value: &Bound<PyAny>, name: &str) -> PyResult<DMatrix<f64>> {
    let (shape, entries) = entries(value, name, 2)?;
    Ok(DMatrix::from_row_slice(shape[0], shape[1], &entries))
}

pub fn vector<'py>(py: Python<'py>, values: &DVector<f64>) -> Vector<'py> {
    PyArray1::from_slice(py, values.as_slice())
}

pub fn matrix<'py>(py: Python<'py>, values: &DMatrix<f64>) -> Matrix<'py> {
    let rows = numpy::ndarray::Array2::from_shape_fn(values.shape(), |at| values[at]);
    PyArray2::from_owned_array(py, rows)
}
