//! Adaptive differential evolution with an ask/tell interface: the optimizer proposes points, and
//! you evaluate them, wherever and in whatever order you like.
//!
//! ```
//! use differo::{Optimizer, Options, Space, algorithms::Dpde};
//!
//! let space = Space::from_bounds(&[(-5.0, 5.0); 4])?;
//! let mut options = Options::new(20_000);
//! (options.algorithm, options.seed) = (Dpde::default().into(), 1);
//! let mut optimizer = Optimizer::new(space, options)?;
//! while !optimizer.done() {
//!     let batch = optimizer.ask()?;
//!     let values: Vec<f64> = batch.points().map(|x| x.iter().map(|v| v * v).sum()).collect();
//!     optimizer.tell(&batch.ids, &values)?;
//! }
//! assert!(optimizer.best().unwrap().value < 1e-8);
//!
//! // The Python package reads and writes the same bytes.
//! let copy = Optimizer::from_bytes(&optimizer.to_bytes())?;
//! assert_eq!(copy.best(), optimizer.best());
//! # Ok::<(), differo::Error>(())
//! ```
//!
//! A refused call changes nothing. The same seed and calls give the same bits, on any number of
//! threads and with or without SIMD. What these docs don't show serves the Python binding, and may
//! change.

#[macro_use]
mod error;
#[macro_use]
mod settings;

pub mod algorithms;
#[cfg(feature = "benches")]
#[doc(hidden)]
pub mod benches;
mod de;
mod kernels;
mod local;
mod model;
mod optimizer;
mod pareto;
mod problem;
mod rng;
mod search;
mod snapshot;
mod threads;

pub use de::selectors;
pub use error::{Error, Result};
pub use optimizer::{Batch, Best, Optimizer, Options, Stop};
pub use problem::{Choice, Domain, Evaluations, Objective, Space, Uncertainty, Variable};
#[doc(hidden)]
pub use {optimizer::Request, problem::MAX_RESIDUALS, problem::Rules, problem::sum_of_squares};
