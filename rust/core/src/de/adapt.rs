//! What control and the selector learn from a generation.

use super::control::{Control, Success};
use super::{Evolution, selectors::Pull};
use crate::{problem::Gain, search::Trial};

impl Evolution {
    /// Only strict improvements count, whatever the survival rule did.
    pub fn adapt(&mut self, trials: &[Trial]) {
        self.teach_controls(trials);
        self.teach_selector(trials);
    }

    pub fn teach_controls(&mut self, trials: &[Trial]) {
        if let [shared] = &mut self.parts.controls[..] {
            teach(shared, trials.iter(), self.generation);
        } else {
            for (arm, control) in self.parts.controls.iter_mut().enumerate() {
                let own = |trial: &&Trial| {
                    trial
                        .origin
                        .breeding()
                        .is_some_and(|breeding| breeding.operator.arm() == Some(arm))
                };
                teach(control, trials.iter().filter(own), self.generation);
            }
        }
    }

    /// AdapSS, equation 11. Its ratio only makes sense for positive values, and is 1 for others.
    pub fn teach_selector(&mut self, trials: &[Trial]) {
        if self.parts.pool.len() == 1 {
            return;
        }
        let values = self.population.members.iter().map(|member| member.entry.fitness.value);
        let best = values.fold(f64::INFINITY, f64::min);
        let pull = |trial: &Trial| {
            let (breeding, value) = (trial.origin.breeding()?, trial.entry.fitness.value);
            let credit = match trial.gain {
                Gain::Value(gain) if best > 0.0 && value > 0.0 => {
                    (best / value * gain).max(f64::from_bits(1))
                }
                Gain::Value(gain) | Gain::Violation(gain) => gain,
                Gain::None | Gain::Unmeasured => 0.0,
            };
            let who = breeding.parent.checked_sub(self.population.first_id)? as usize;
            Some(Pull { arm: breeding.operator.arm()?, who, credit })
        };
        let mut pulls = Vec::with_capacity(trials.len());
        pulls.extend(trials.iter().filter_map(pull));
        self.selector.update(&pulls, &mut self.rng);
    }
}

fn teach<'a>(control: &mut Control, trials: impl Iterator<Item = &'a Trial>, generation: u64) {
    // Gains in value and in violation have different units, so each has its own largest.
    let (mut bred, mut largest) = (0, [0.0_f64; 2]);
    let mut gains = Vec::with_capacity(trials.size_hint().1.unwrap_or(0));
    for trial in trials {
        let Some(breeding) = trial.origin.breeding() else { continue };
        bred += 1;
        let (kind, weight) = match trial.gain {
            Gain::Value(gain) => (0, gain),
            Gain::Violation(gain) => (1, gain),
            Gain::None | Gain::Unmeasured => continue,
        };
        largest[kind] = largest[kind].max(weight);
        gains.push((kind, Success { f: breeding.f, cr: breeding.cr, weight }));
    }
    let scaled = |(kind, s): (usize, Success)| Success { weight: s.weight / largest[kind], ..s };
    let successes: Vec<Success> = gains.into_iter().map(scaled).collect();
    if bred > 0 {
        control.update(&successes, bred, generation);
    }
}
