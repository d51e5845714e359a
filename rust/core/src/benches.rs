//! Criterion's benches of the kernels, the model and whole runs: `cargo bench --features benches`.

use std::hint::black_box;

use criterion::Criterion;

use crate::algorithms::{Algorithm, Auto, Lshade};
use crate::kernels::{self, Blend, Cholesky};
use crate::model::{Basis, LANES, Quadratic, Scratch};
use crate::{Optimizer, Options, Space, rng::Rng};

/// Runs those that the command line names.
pub fn run() {
    let second = std::time::Duration::from_secs(1);
    let criterion = Criterion::default().warm_up_time(second / 2).measurement_time(2 * second);
    let mut criterion = criterion.sample_size(20).configure_from_args();
    for dimension in [10, 30, 100, 1000] {
        crossovers(&mut criterion, &cube(dimension));
    }
    for dimension in [10, 20, 30] {
        model(&mut criterion, &cube(dimension));
    }
    for dimension in [10, 20] {
        whole_run(&mut criterion, "lshade", Lshade::default().into(), dimension);
        whole_run(&mut criterion, "auto", Auto::default().into(), dimension);
    }
    criterion.final_summary();
}

fn cube(dimension: usize) -> Space {
    Space::from_bounds(&vec![(-5.0, 5.0); dimension]).expect("the bounds are in order")
}

fn samples(space: &Space, count: usize) -> Vec<f64> {
    let (mut cells, mut rng) = (vec![0.0; count * space.dimension()], Rng::keyed(0, 0));
    cells.chunks_mut(space.dimension()).for_each(|x| space.sample(&mut rng, x));
    cells
}

fn rastrigin(x: &[f64]) -> f64 {
    x.iter().map(|v| v * v + 10.0 - 10.0 * (std::f64::consts::TAU * v).cos()).sum()
}

fn crossovers(criterion: &mut Criterion, space: &Space) {
    let (d, cells) = (space.dimension(), samples(space, 2 * space.dimension()));
    let points: Vec<&[f64]> = cells.chunks(d).collect();
    let blend = Blend {
        parent: points[0],
        base: points[0],
        plus: [points[1], points[2]],
        minus: [points[0], points[3]],
        f: [0.5; 2],
        low: &space.low,
        high: &space.high,
        repair: true,
    };
    let (mut rng, mut out) = (Rng::keyed(0, 1), vec![0.0; d]);
    criterion.bench_function(&format!("binomial crossover/{d}"), |bencher| {
        bencher.iter(|| kernels::binomial(black_box(&blend), 0.85, 0, &mut rng, &mut out));
    });
    let Some(mut basis) = Basis::new(space, false) else { return };
    basis.update(space, &points, 0);
    criterion.bench_function(&format!("principal axes/{d}"), |bencher| {
        bencher.iter(|| Basis::new(space, false).map(|mut new| new.update(space, &points, 0)));
    });
    criterion.bench_function(&format!("crossover along them/{d}"), |bencher| {
        bencher.iter(|| basis.cross(space, black_box(&blend), 0.85, &mut rng, &mut out));
    });
}

fn model(criterion: &mut Criterion, space: &Space) {
    let d = space.dimension();
    let terms = (d + 1) * (d + 2) / 2;
    let design = samples(&cube(2 * terms), terms);
    criterion.bench_function(&format!("Gram matrix/{d}"), |bencher| {
        bencher.iter(|| kernels::gram(&design, terms));
    });
    criterion.bench_function(&format!("Gram matrix and Cholesky/{d}"), |bencher| {
        bencher.iter(|| Cholesky::of_gram(&design, terms, None));
    });

    let cells = samples(space, 2 * terms);
    let points: Vec<&[f64]> = cells.chunks(d).collect();
    let outputs = [points.iter().map(|x| rastrigin(x)).collect()];
    let fit = |threads| Quadratic::fit(space, &points, &outputs, true, Some(threads));
    for threads in [1, 2] {
        let name = format!("fit/{d}, threads: {threads}");
        criterion.bench_function(&name, |bencher| bencher.iter(|| fit(threads)));
    }
    let (model, mut scratch) = (fit(1).expect("the samples are spread"), Scratch::default());
    criterion.bench_function(&format!("screening {LANES} candidates/{d}"), |bencher| {
        bencher.iter(|| model.predict(space, black_box(&points[..LANES]), &mut scratch)[0]);
    });
}

/// 200 evaluations for each variable, the objective's time included.
fn whole_run(criterion: &mut Criterion, name: &str, algorithm: Algorithm, dimension: usize) {
    let run = || -> crate::Result<()> {
        let mut options = Options::new(200 * dimension as u64);
        (options.algorithm, options.threads) = (algorithm.clone(), Some(1));
        let mut optimizer = Optimizer::new(cube(dimension), options)?;
        while !optimizer.done() {
            let batch = optimizer.ask()?;
            optimizer.tell(&batch.ids, &batch.points().map(rastrigin).collect::<Vec<_>>())?;
        }
        Ok(())
    };
    criterion.bench_function(&format!("{name}/{dimension}"), |bencher| {
        bencher.iter(|| run().expect("the run is a valid one"));
    });
}
