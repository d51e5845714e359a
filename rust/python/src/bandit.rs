//! A selector on its own.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::{read, refused};

#[pyclass(module = "differo._core")]
pub struct Bandit(differo::selectors::Bandit);

#[pymethods]
impl Bandit {
    #[new]
    fn new(arms: usize, settings: &Bound<PyAny>, seed: u64) -> PyResult<Self> {
        differo::selectors::Bandit::new(arms, read(settings)?, seed).map(Self).map_err(refused)
    }

    fn ask<'py>(&mut self, py: Python<'py>, n: usize) -> PyResult<Bound<'py, PyArray1<i64>>> {
        let choices = self.0.ask(n).map_err(refused)?;
        Ok(PyArray1::from_iter(py, choices.into_iter().map(|choice| choice as i64)))
    }

    fn tell(&mut self, choices: Vec<usize>, rewards: PyReadonlyArray1<f64>) -> PyResult<()> {
        self.0.tell(&choices, rewards.as_slice()?).map_err(refused)
    }

    fn probabilities<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, self.0.probabilities())
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, &self.0)?)
    }

    #[staticmethod]
    fn from_state(state: &Bound<PyAny>) -> PyResult<Self> {
        read(state).map(Self)
    }
}
