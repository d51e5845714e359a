//! Format version 2's types for a run with several objectives.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::common::{Best, Entry};
use super::mirror::Mirror;
use super::v2::Member;
use crate::algorithms::{Gde3, several};
use crate::{optimizer, pareto, problem};

mirror! {
    struct Objective = problem::Objective {
        "name" => name: Option<String>,
        "maximize" => maximize: bool,
    }
    struct ObjectiveValues = problem::ObjectiveValues {
        "count" => count: usize,
        "values" => values: Vec<f64>,
    }
    struct Extent = pareto::Extent {
        "low" => low: Vec<f64>,
        "high" => high: Vec<f64>,
    }
    struct Rays = pareto::Rays {
        "reaches" => reaches: Vec<f64>,
    }
    struct Front = optimizer::Front {
        "values" => values: Vec<f64>,
        "points" => points: Vec<Box<Best>>,
        "best_values" => best_values: Vec<f64>,
        "frame" => frame: Option<Extent>,
        "rays" => rays: Rays,
        "former" => former: Vec<f64>,
        "checked_at" => checked_at: u64,
    }
    struct Several = several::Several {
        "breeder" => breeder: Breeder,
        "members" => members: Vec<Member>,
        "added" => added: Vec<Entry>,
        "first_size" => first_size: usize,
        "known" => known: u64,
        "committed" => committed: u64,
    }
    enum Breeder = several::Breeder {
        "gde3" => Gde3(settings: Gde3),
        "auto" => Auto(guided: Box<Guided>),
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Guided {
    model: Option<bool>,
    least_size: usize,
    isolation: Vec<f64>,
    others: VecDeque<Entry>,
    extent: Option<Extent>,
    records: Vec<(f64, f64)>,
}

impl Mirror for Guided {
    type Live = several::Guided;

    fn store(live: &several::Guided) -> Self {
        Self {
            model: live.model,
            least_size: live.least_size,
            isolation: live.isolation.clone(),
            others: Mirror::store(&live.others),
            extent: Mirror::store(&live.extent),
            records: live.records.clone(),
        }
    }

    fn load(self) -> several::Guided {
        let Self { model, least_size, isolation, others, extent, records } = self;
        let (others, extent, view) = (others.load(), extent.load(), Default::default());
        several::Guided { model, least_size, isolation, others, extent, records, view }
    }
}
