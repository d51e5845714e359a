//! The stored types that are the same in versions 1 and 2.
//!
//! What their numbers mean is frozen with them: `Axis::encode` for coordinates, and `Seen::key`.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::mirror::Mirror;
use crate::algorithms::lsrtde;
use crate::de::{self, control, selectors};
use crate::{kernels, optimizer, problem, rng, search};

#[derive(Serialize, Deserialize)]
pub(super) struct Row(u32);

impl Mirror for Row {
    type Live = kernels::Row;

    fn store(live: &kernels::Row) -> Self {
        Self(live.0)
    }

    fn load(self) -> kernels::Row {
        kernels::Row(self.0)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Rng(u64);

impl Mirror for Rng {
    type Live = rng::Rng;

    fn store(live: &rng::Rng) -> Self {
        Self(live.0)
    }

    fn load(self) -> rng::Rng {
        rng::Rng(self.0)
    }
}

mirror! {
    struct Rows = kernels::Rows {
        "width" => width: usize,
        "data" => data: Vec<f64>,
        "free" => free: Vec<Row>,
    }
    struct Fitness = problem::Fitness {
        "violation" => violation: f64,
        "value" => value: f64,
    }
    struct Entry = search::Entry {
        "row" => row: Row,
        "fitness" => fitness: Fitness,
    }
    struct Best = optimizer::Best {
        "x" => x: Vec<f64>,
        "value" => value: f64,
        "inequalities" => inequalities: Vec<f64>,
        "equalities" => equalities: Vec<f64>,
        "violation" => violation: f64,
        "id" => id: Option<u64>,
    }
    struct Seen = optimizer::Seen {
        "keys" => keys: BTreeSet<u64>,
        "added" => added: BTreeSet<u64>,
        "size" => size: Option<u64>,
        "cursor" => cursor: u64,
    }
    struct History = optimizer::History {
        "names" => names: Vec<String>,
        "cells" => cells: Vec<f64>,
        "stride" => stride: u64,
        "generations" => generations: u64,
    }
    struct Sizes = de::Sizes {
        "first" => first: usize,
        "last" => last: usize,
    }
    struct Clock = de::Clock {
        "progress" => progress: f64,
        "start" => start: u64,
        "end" => end: u64,
    }
    enum Keeps = de::Keeps {
        "Parents" => Parents(rate: f64),
        "Rejected" => Rejected,
    }
    struct Archive = de::Archive {
        "rows" => rows: Vec<Row>,
        "best_rejected" => best_rejected: Option<Entry>,
    }
    struct Selector = selectors::Selector {
        "settings" => settings: selectors::Selection,
        "probabilities" => probabilities: Vec<f64>,
        "scores" => scores: Vec<f64>,
        "window" => window: VecDeque<Vec<(f64, f64)>>,
        "kept" => kept: Vec<Option<usize>>,
        "odds" => odds: Vec<f64>,
    }
    enum Control = control::Control {
        "Fixed" => Fixed { "f" => f: (f64, f64), "cr" => cr: f64 },
        "Jade" => Jade(centres: Centres),
        "Memory" => Memory(memory: Memory),
        "Piecewise" => Piecewise(piecewise: Piecewise),
        "SuccessRate" => SuccessRate(control: SuccessRate),
    }
    struct Centres = control::Centres {
        "f" => f: f64,
        "cr" => cr: f64,
        "c" => c: f64,
    }
    enum Flavour = control::Flavour {
        "Shade" => Shade,
        "Lshade" => Lshade,
        "Jso" => Jso,
    }
    struct Memory = control::Memory {
        "flavour" => flavour: Flavour,
        "slots" => slots: Vec<(f64, Option<f64>)>,
        "next" => next: usize,
    }
    struct Sums = control::Sums {
        "weight" => weight: f64,
        "f" => f: f64,
        "f_squared" => f_squared: f64,
        "cr" => cr: f64,
        "cr_squared" => cr_squared: f64,
    }
    struct Piecewise = control::Piecewise {
        "centres" => centres: Centres,
        "length" => length: u64,
        "gathered" => gathered: Sums,
    }
    struct SuccessRate = control::SuccessRate {
        "f" => f: f64,
        "cr" => cr: Vec<f64>,
        "next" => next: usize,
    }
    struct Thresholds = crate::algorithms::dpde::Thresholds {
        "t1" => t1: f64,
        "t2" => t2: f64,
        "t3" => t3: u32,
        "jump" => jump: crate::algorithms::Jump,
    }
    struct Lsrtde = lsrtde::State {
        "newest" => newest: Vec<Entry>,
        "ranked" => ranked: Vec<u32>,
        "next" => next: usize,
    }
}
