//! The optimizer, behind a lock so that Python threads may share it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use differo::{
    Best, Evaluations, Optimizer, Options, Request, Rules, Space, algorithms::Algorithm,
};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::{MutexExt, PyOnceLock};
use pyo3::types::PyBytes;
use pythonize::pythonize;

use crate::{read, refused};

/// Coordinates in a call from which it is worth letting other Python threads run.
const LONG: usize = 20_000;
/// An array of fewer cells is zeroed sooner than NumPy's `empty` is called.
const SMALL: usize = 4096;

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Ids<'py> = Bound<'py, PyArray1<i64>>;
type Trials<'py> = (Ids<'py>, Bound<'py, PyArray2<f64>>);
type Table<'py> = Option<PyReadonlyArray2<'py, f64>>;
/// The best point, its value, constraints, equalities and violation, and what a fit adds.
type Found<'py> = (Vector<'py>, f64, Vector<'py>, Vector<'py>, f64, Option<Fit<'py>>);
/// That; the value's standard error; evaluations, generations and failures; the reason to stop
/// with its sentence; and what several objectives add.
type Summary<'py> = (
    Option<Found<'py>>,
    Option<f64>,
    (u64, u64, u64),
    Option<(String, String)>,
    Option<Front<'py>>,
);
/// The best point's values, and the front's points and values.
type Front<'py> = (Vector<'py>, Vector<'py>, Vector<'py>);
/// The best point's residuals, its covariance and the remarks on that.
type Fit<'py> = (Vector<'py>, Vector<'py>, Vec<String>);

#[pyclass(frozen, module = "differo._core")]
pub struct Engine {
    optimizer: Mutex<Optimizer>,
    /// Python's rules run under the lock, so a call from one of them would wait for ever.
    thread_in_rules: Mutex<Option<ThreadId>>,
}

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

fn trial_ids(ids: &Ids) -> PyResult<Vec<u64>> {
    let ids = ids.to_vec()?;
    match ids.iter().find(|&&id| id < 0) {
        Some(id) => {
            Err(PyValueError::new_err(format!("unknown trial id {id}: it was never asked")))
        }
        None => Ok(ids.into_iter().map(|id| id as u64).collect()),
    }
}

fn id_array(py: Python<'_>, ids: Vec<u64>) -> Ids<'_> {
    let ids: Vec<i64> = ids.into_iter().map(|id| id as i64).collect();
    PyArray1::from_slice(py, &ids)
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
    fn around(optimizer: Optimizer) -> Self {
        Self { optimizer: optimizer.into(), thread_in_rules: None.into() }
    }

    fn thread_in_rules(&self) -> MutexGuard<'_, Option<ThreadId>> {
        self.thread_in_rules.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock(&self, py: Python) -> PyResult<MutexGuard<'_, Optimizer>> {
        if let Ok(optimizer) = self.optimizer.try_lock() {
            return Ok(optimizer);
        }
        if *self.thread_in_rules() == Some(thread::current().id()) {
            return Err(PyRuntimeError::new_err("a rule must not use the optimizer that calls it"));
        }
        Ok(self.optimizer.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner))
    }

    /// Runs a call of the core that may use a Python function from (n, d) points to (n, m) values.
    /// An exception from that function passes through.
    fn under_rules<T: Send>(
        &self,
        py: Python,
        function: &Py<PyAny>,
        work: impl FnOnce(&mut Optimizer, Rules) -> differo::Result<T> + Send,
    ) -> PyResult<T> {
        let optimizer = &mut *self.lock(py)?;
        let (dimension, mut raised) = (optimizer.space().dimension(), None);
        let evaluate = |py: Python, points: &[f64]| -> PyResult<Vec<f64>> {
            let x =
                PyArray1::from_slice(py, points).reshape([points.len() / dimension, dimension])?;
            let values: PyReadonlyArray2<f64> = function.bind(py).call1((x,))?.extract()?;
            Ok(values.as_slice()?.to_vec())
        };
        let mut rules = |points: &[f64]| {
            Python::attach(|py| evaluate(py, points)).map_err(|error| {
                raised = Some(error);
                differo::Error::Invalid("a rule raised an exception".into())
            })
        };
        *self.thread_in_rules() = Some(thread::current().id());
        let outcome = call(py, true, || work(optimizer, &mut rules));
        *self.thread_in_rules() = None;
        raised.map_or(outcome, Err)
    }

    fn trials<'py>(&self, py: Python<'py>, request: Request) -> PyResult<Trials<'py>> {
        // The core writes straight into the caller's array.
        static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let empty = EMPTY.import(py, "numpy", "empty")?;
        let optimizer = &mut *self.lock(py)?;
        let count = optimizer.count(request).map_err(refused)?;
        let shape = (count, optimizer.space().dimension());
        let x = if shape.0 * shape.1 < SMALL {
            PyArray2::zeros(py, shape, false)
        } else {
            empty.call1((shape,))?.cast_into::<PyArray2<f64>>()?
        };
        let (mut ids, mut cells) = (vec![0; count], x.readwrite());
        let cells = cells.as_slice_mut()?;
        call(py, is_long(optimizer, count), || optimizer.fill(request, &mut ids, cells))?;
        Ok((id_array(py, ids), x))
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python, variables: &Bound<PyAny>, options: &Bound<PyAny>) -> PyResult<Self> {
        let has_budget = options.contains("budget")?;
        let (variables, options): (_, Options) = (read(variables)?, read(options)?);
        let build = || {
            let space = Space::new(variables)?;
            let options = if has_budget { options } else { options.without_budget(&space)? };
            Optimizer::new(space, options)
        };
        call(py, false, build).map(Self::around)
    }

    #[staticmethod]
    fn from_bytes(py: Python, data: &[u8]) -> PyResult<Self> {
        call(py, true, || Optimizer::from_bytes(data)).map(Self::around)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let optimizer = &*self.lock(py)?;
        Ok(PyBytes::new(py, &call(py, true, || Ok(optimizer.to_bytes()))?))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let optimizer = &*self.lock(py)?;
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

    fn ask_under<'py>(
        &self,
        py: Python<'py>,
        n: Option<usize>,
        rules: Py<PyAny>,
    ) -> PyResult<Trials<'py>> {
        let request = n.map_or(Request::Generation, Request::New);
        let (batch, dimension) = self.under_rules(py, &rules, |optimizer, rules| {
            Ok((optimizer.ask_under(request, rules)?, optimizer.space().dimension()))
        })?;
        let x = PyArray1::from_vec(py, batch.x).reshape([batch.ids.len(), dimension])?;
        Ok((id_array(py, batch.ids), x))
    }

    fn has_rules(&self, py: Python) -> PyResult<bool> {
        Ok(self.lock(py)?.has_rules())
    }

    fn require_rules(&self, py: Python) -> PyResult<()> {
        self.lock(py)?.require_rules();
        Ok(())
    }

    fn pending<'py>(&self, py: Python<'py>) -> PyResult<Trials<'py>> {
        self.trials(py, Request::Pending)
    }

    fn replay(
        &self,
        py: Python,
        first_id: u64,
        x: PyReadonlyArray2<f64>,
        rules: Option<Py<PyAny>>,
    ) -> PyResult<()> {
        let x = x.as_slice()?;
        if let Some(rules) = rules {
            return self.under_rules(py, &rules, |run, rules| run.replay(first_id, x, Some(rules)));
        }
        let optimizer = &mut *self.lock(py)?;
        call(py, true, || optimizer.replay(first_id, x, None))
    }

    fn tell(
        &self,
        py: Python,
        ids: Ids,
        values: PyReadonlyArray1<f64>,
        constraints: Table,
        equalities: Table,
        are_residuals: bool,
    ) -> PyResult<()> {
        let (ids, results) = (trial_ids(&ids)?, evaluations(&values, &constraints, &equalities)?);
        let optimizer = &mut *self.lock(py)?;
        call(py, is_long(optimizer, ids.len()), || match are_residuals {
            true => optimizer.tell_residuals(&ids, results),
            false => optimizer.tell(&ids, results),
        })
    }

    #[allow(clippy::too_many_arguments)]
    fn add(
        &self,
        py: Python,
        x: PyReadonlyArray2<f64>,
        values: PyReadonlyArray1<f64>,
        constraints: Table,
        equalities: Table,
        are_residuals: bool,
        rules: Option<Py<PyAny>>,
    ) -> PyResult<()> {
        let (x, results) = (x.as_slice()?, evaluations(&values, &constraints, &equalities)?);
        if let Some(rules) = rules {
            return self.under_rules(py, &rules, |run, rules| {
                run.add_under(x, results, are_residuals, Some(rules))
            });
        }
        let optimizer = &mut *self.lock(py)?;
        call(py, true, || optimizer.add_under(x, results, are_residuals, None))
    }

    fn cancel(&self, py: Python, ids: Ids) -> PyResult<()> {
        let (ids, optimizer) = (trial_ids(&ids)?, &mut *self.lock(py)?);
        call(py, false, || optimizer.cancel(&ids))
    }

    fn extend(&self, py: Python, evaluations: u64) -> PyResult<()> {
        let optimizer = &mut *self.lock(py)?;
        call(py, false, || optimizer.extend(evaluations))
    }

    fn stop(&self, py: Python, reason: &str) -> PyResult<()> {
        self.lock(py)?.stop(reason);
        Ok(())
    }

    fn done(&self, py: Python) -> PyResult<bool> {
        Ok(self.lock(py)?.done())
    }

    fn remaining(&self, py: Python) -> PyResult<u64> {
        Ok(self.lock(py)?.remaining())
    }

    fn budget(&self, py: Python) -> PyResult<u64> {
        Ok(self.lock(py)?.budget())
    }

    fn summary<'py>(&self, py: Python<'py>) -> PyResult<Summary<'py>> {
        let optimizer = self.lock(py)?;
        let array = |cells: &[f64]| PyArray1::from_slice(py, cells);
        let fit = optimizer.residuals().zip(optimizer.uncertainty()).map(|(residuals, errors)| {
            (array(residuals), array(&errors.covariance), errors.remarks)
        });
        let found = |b: &Best| {
            (array(&b.x), b.value, array(&b.inequalities), array(&b.equalities), b.violation, fit)
        };
        let front = (!optimizer.options().objectives.is_empty()).then(|| {
            let (points, values) = optimizer.front();
            let x = points.iter().flat_map(|point| &point.x).copied().collect();
            let [x, values] = [x, values].map(|cells| PyArray1::from_vec(py, cells));
            (array(optimizer.best_values()), x, values)
        });
        Ok((
            optimizer.best().map(found),
            optimizer.value_stderr(),
            (optimizer.evaluations(), optimizer.generations(), optimizer.failures()),
            optimizer.stop_reason().map(|stop| (stop.reason().into(), stop.to_string())),
            front,
        ))
    }

    fn population<'py>(&self, py: Python<'py>) -> PyResult<(Vector<'py>, Vector<'py>)> {
        let (x, values) = self.lock(py)?.population();
        Ok((PyArray1::from_vec(py, x), PyArray1::from_vec(py, values)))
    }

    fn history<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Vector<'py>)>> {
        let columns = self.lock(py)?.history();
        Ok(columns
            .into_iter()
            .map(|(name, column)| (name, PyArray1::from_vec(py, column)))
            .collect())
    }

    fn variables<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, self.lock(py)?.space().variables())?)
    }

    fn options<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, self.lock(py)?.options())?)
    }
}
