//! The Python binding. It converts, and nothing else.

mod bandit;
mod engine;

use differo::{Domain, Error, algorithms::Algorithm};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pythonize::{depythonize, pythonize};

fn refused(error: Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// Reads plain Python data as a type of the core.
fn read<T: serde::de::DeserializeOwned>(data: &Bound<PyAny>) -> PyResult<T> {
    depythonize(data).map_err(|error| {
        match error.to_string().replace("usize", "a count").replace("f64", "a number") {
            text if text.starts_with("invalid type") => PyTypeError::new_err(text),
            text => PyValueError::new_err(text),
        }
    })
}

/// The names of the algorithms.
#[pyfunction]
fn algorithms() -> Vec<&'static str> {
    Algorithm::named().iter().map(Algorithm::name).collect()
}

/// The proper spelling of an algorithm's name.
#[pyfunction]
fn algorithm_name(text: &str) -> PyResult<&'static str> {
    Ok(text.parse::<Algorithm>().map_err(refused)?.name())
}

/// An algorithm's settings with their defaults filled in, and their ranges checked if asked.
#[pyfunction]
fn settings<'py>(given: &Bound<'py, PyAny>, check: bool) -> PyResult<Bound<'py, PyAny>> {
    let algorithm: Algorithm = read(given)?;
    if check {
        algorithm.check().map_err(refused)?;
    }
    Ok(pythonize(given.py(), &algorithm)?)
}

#[pyfunction]
fn check_domain(domain: &Bound<PyAny>) -> PyResult<()> {
    read::<Domain>(domain)?.check().map_err(refused)
}

#[pyfunction]
fn sum_of_squares(residuals: PyReadonlyArray1<f64>) -> PyResult<f64> {
    Ok(differo::sum_of_squares(residuals.as_slice()?))
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        algorithm_name, algorithms, bandit::Bandit, check_domain, engine::Engine, settings,
        sum_of_squares,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    const MAX_VARIABLES: usize = differo::Space::MAX_VARIABLES;

    #[pymodule_export]
    const MAX_RESIDUALS: usize = differo::MAX_RESIDUALS;

    #[pymodule_export]
    const EQUALITY_TOLERANCE: f64 = differo::Options::EQUALITY_TOLERANCE;
}
