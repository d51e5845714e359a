//! The optimizer, behind a lock so that Python threads may share it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use differo::{Best, Evaluations, Optimizer, Request, Space, algorithms::Algorithm};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::{MutexExt, PyOnceLock};
use pyo3::types::PyBytes;
use pythonize::pythonize;

use crate::{read, refused};

/// Coordinates in a call from which it is worth letting other Python threads run.
const LONG: usize = 20_000;

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Trials<'py> = (Bound<'py, PyArray1<i64>>, Bound<'py, PyArray2<f64>>);
type Table<'py> = Option<PyReadonlyArray2<'py, f64>>;
/// The best point, its value, constraints, equalities and violation.
type Found<'py> = (Vector<'py>, f64, Vector<'py>, Vector<'py>, f64);
/// That; evaluations, generations and failures; and the reason to stop with its sentence.
type Summary<'py> = (Option<Found<'py>>, (u64, u64, u64), Option<(String, String)>);

#[pyclass(frozen, module = "differo._core")]
pub struct Engine(Mutex<Optimizer>);

/// Runs a call of the core, without the GIL if it is `long`. A panic becomes an exception.
fn call<T: Send>(
    py: Python,
    long: bool,
    work: impl FnOnce() -> differo::Result<T> + Send,
) -> PyResult<T> {
    let guarded = || catch_unwind(AssertUnwindSafe(work)).map_err(drop);
    let outcome = if long { py.detach(guarded) } else { guarded() };
    outcome
        .map_err(|()| PyRuntimeError::new_err("internal error in differo's core"))?
        .map_err(refused)
}

/// `auto` may fit a model in any call.
fn is_long(optimizer: &Optimizer, trials: usize) -> bool {
    trials * optimizer.space().dimension() >= LONG
        || matches!(optimizer.options().algorithm, Algorithm::Auto(_))
}

fn trial_ids(ids: &PyReadonlyArray1<i64>) -> PyResult<Vec<u64>> {
    let ids = ids.as_slice()?;
    match ids.iter().find(|&&id| id < 0) {
        Some(id) => {
            Err(PyValueError::new_err(format!("unknown trial id {id}: it was never asked")))
        }
        None => Ok(ids.iter().map(|&id| id as u64).collect()),
    }
}

fn evaluations<'a>(
    values: &'a PyReadonlyArray1<f64>,
    g: &'a Table,
    h: &'a Table,
) -> PyResult<Evaluations<'a>> {
    let cells = |table: &'a Table| table.as_ref().map_or(Ok(&[][..]), |table| table.as_slice());
    Ok(Evaluations { values: values.as_slice()?, inequalities: cells(g)?, equalities: cells(h)? })
}

impl Engine {
    fn lock(&self, py: Python) -> MutexGuard<'_, Optimizer> {
        self.0.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner)
    }

    fn trials<'py>(&self, py: Python<'py>, request: Request) -> PyResult<Trials<'py>> {
        // The core writes straight into the caller's array, which need not be zeroed first.
        static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let empty = EMPTY.import(py, "numpy", "empty")?;
        let optimizer = &mut *self.lock(py);
        let count = optimizer.count(request).map_err(refused)?;
        let x =
            empty.call1(((count, optimizer.space().dimension()),))?.cast_into::<PyArray2<f64>>()?;
        let (mut ids, mut cells) = (vec![0; count], x.readwrite());
        let cells = cells.as_slice_mut()?;
        call(py, is_long(optimizer, count), || optimizer.fill(request, &mut ids, cells))?;
        Ok((PyArray1::from_iter(py, ids.into_iter().map(|id| id as i64)), x))
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python, variables: &Bound<PyAny>, options: &Bound<PyAny>) -> PyResult<Self> {
        let (variables, options) = (read(variables)?, read(options)?);
        call(py, false, || Optimizer::new(Space::new(variables)?, options)).map(|o| Self(o.into()))
    }

    #[staticmethod]
    fn from_bytes(py: Python, data: &[u8]) -> PyResult<Self> {
        call(py, true, || Optimizer::from_bytes(data)).map(|optimizer| Self(optimizer.into()))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let optimizer = &*self.lock(py);
        Ok(PyBytes::new(py, &call(py, true, || Ok(optimizer.to_bytes()))?))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let optimizer = &*self.lock(py);
        call(py, true, || Ok(optimizer.save(&path)))?.map_err(|error| match error.raw_os_error() {
            Some(code) if cfg!(unix) => {
                PyOSError::new_err((code, format!("cannot save: {error}"), path.into_os_string()))
            }
            _ => PyOSError::new_err(format!("cannot save to {}: {error}", path.display())),
        })
    }

    fn ask<'py>(&self, py: Python<'py>, n: Option<usize>) -> PyResult<Trials<'py>> {
        self.trials(py, n.map_or(Request::Generation, Request::New))
    }

    fn pending<'py>(&self, py: Python<'py>) -> PyResult<Trials<'py>> {
        self.trials(py, Request::Pending)
    }

    fn replay(&self, py: Python, first_id: u64, x: PyReadonlyArray2<f64>) -> PyResult<()> {
        let (optimizer, x) = (&mut *self.lock(py), x.as_slice()?);
        call(py, true, || optimizer.replay(first_id, x))
    }

    fn tell(
        &self,
        py: Python,
        ids: PyReadonlyArray1<i64>,
        values: PyReadonlyArray1<f64>,
        constraints: Table,
        equalities: Table,
    ) -> PyResult<()> {
        let (ids, results) = (trial_ids(&ids)?, evaluations(&values, &constraints, &equalities)?);
        let optimizer = &mut *self.lock(py);
        call(py, is_long(optimizer, ids.len()), || optimizer.tell(&ids, results))
    }

    fn add(
        &self,
        py: Python,
        x: PyReadonlyArray2<f64>,
        values: PyReadonlyArray1<f64>,
        constraints: Table,
        equalities: Table,
    ) -> PyResult<()> {
        let (x, results) = (x.as_slice()?, evaluations(&values, &constraints, &equalities)?);
        let optimizer = &mut *self.lock(py);
        call(py, true, || optimizer.add(x, results))
    }

    fn cancel(&self, py: Python, ids: PyReadonlyArray1<i64>) -> PyResult<()> {
        let (ids, optimizer) = (trial_ids(&ids)?, &mut *self.lock(py));
        call(py, false, || optimizer.cancel(&ids))
    }

    fn extend(&self, py: Python, evaluations: u64) -> PyResult<()> {
        let optimizer = &mut *self.lock(py);
        call(py, false, || optimizer.extend(evaluations))
    }

    fn stop(&self, py: Python, reason: &str) {
        self.lock(py).stop(reason);
    }

    fn done(&self, py: Python) -> bool {
        self.lock(py).done()
    }

    fn remaining(&self, py: Python) -> u64 {
        self.lock(py).remaining()
    }

    fn budget(&self, py: Python) -> u64 {
        self.lock(py).budget()
    }

    fn summary<'py>(&self, py: Python<'py>) -> Summary<'py> {
        let optimizer = self.lock(py);
        let array = |cells: &[f64]| PyArray1::from_slice(py, cells);
        let found = |b: &Best| {
            (array(&b.x), b.value, array(&b.inequalities), array(&b.equalities), b.violation)
        };
        (
            optimizer.best().map(found),
            (optimizer.evaluations(), optimizer.generations(), optimizer.failures()),
            optimizer.stop_reason().map(|stop| (stop.reason().into(), stop.to_string())),
        )
    }

    fn population<'py>(&self, py: Python<'py>) -> (Vector<'py>, Vector<'py>) {
        let (x, values) = self.lock(py).population();
        (PyArray1::from_vec(py, x), PyArray1::from_vec(py, values))
    }

    fn history<'py>(&self, py: Python<'py>) -> Vec<(String, Vector<'py>)> {
        let columns = self.lock(py).history();
        columns.into_iter().map(|(name, column)| (name, PyArray1::from_vec(py, column))).collect()
    }

    fn variables<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, self.lock(py).space().variables())?)
    }

    fn options<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, self.lock(py).options())?)
    }
}
