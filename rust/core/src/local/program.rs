//! A convex quadratic program, solved by the dual method of Goldfarb and Idnani (1983). It needs
//! only products with the inverse Hessian, and its cost follows the constraints that bind.

use super::{add_scaled, largest};
use crate::kernels::dot;

/// Once this many constraints bind, or their normals have this many cells, the step is only clipped.
const MAX_ACTIVE: usize = 400;
const MAX_CELLS: usize = 5_000_000;

/// Minimise gradient . d + d . B d / 2, where normals[i] . d <= room[i] and low <= d <= high.
pub(crate) struct Program<'a> {
    /// The inverse of B times a vector.
    pub inverse: &'a dyn Fn(&[f64]) -> Vec<f64>,
    pub gradient: &'a [f64],
    /// One that is all zeros is ignored, and so is one whose room is NaN.
    pub normals: &'a [Vec<f64>],
    pub room: &'a [f64],
    pub low: &'a [f64],
    pub high: &'a [f64],
}

pub(crate) struct Solution {
    pub step: Vec<f64>,
    /// One for each normal.
    pub multipliers: Vec<f64>,
    /// B times the step.
    pub image: Vec<f64>,
}

/// A constraint that binds. Numbers past the normals' stand for bounds.
struct Active {
    number: usize,
    /// Scaled so that its largest cell is 1.
    normal: Vec<f64>,
    /// The inverse of B times that.
    direction: Vec<f64>,
    multiplier: f64,
}

#[derive(Default)]
struct ActiveSet {
    members: Vec<Active>,
    /// The rows of the Cholesky factor of the products of their normals and directions.
    factor: Vec<Vec<f64>>,
}

impl ActiveSet {
    /// The row that a new member would add to the factor, and the square of its last cell.
    fn next_row(&self, new: &Active) -> (Vec<f64>, f64) {
        let mut row: Vec<f64> = Vec::with_capacity(self.factor.len() + 1);
        for (i, (member, own)) in self.members.iter().zip(&self.factor).enumerate() {
            row.push((dot(&member.normal, &new.direction) - dot(&own[..i], &row)) / own[i]);
        }
        let pivot = dot(&new.normal, &new.direction) - dot(&row, &row);
        (row, pivot)
    }

    /// How fast each member's multiplier falls as that of a new one, with this row, rises.
    fn rates(&self, row: &[f64]) -> Vec<f64> {
        let mut rates = row.to_vec();
        for (i, own) in self.factor.iter().enumerate().rev() {
            rates[i] /= own[i];
            let rate = rates[i];
            add_scaled(&mut rates[..i], -rate, own);
        }
        rates
    }

    /// Plane rotations make the factor triangular again.
    fn remove(&mut self, index: usize) {
        self.members.remove(index);
        self.factor.remove(index);
        for i in index..self.factor.len() {
            let (a, b) = (self.factor[i][i], self.factor[i][i + 1]);
            let length = libm::hypot(a, b);
            let (cos, sin) = (a / length, b / length);
            for row in &mut self.factor[i..] {
                (row[i], row[i + 1]) =
                    (cos * row[i] + sin * row[i + 1], cos * row[i + 1] - sin * row[i]);
            }
            self.factor[i].pop();
        }
    }

    /// Moves the step until the new constraint holds, and lets go of those that stop binding on
    /// the way. Returns whether that can be done.
    fn enforce(&mut self, mut new: Active, mut excess: f64, step: &mut [f64]) -> bool {
        loop {
            let (mut row, pivot) = self.next_row(&new);
            let is_independent = pivot > 1e-13 * dot(&new.normal, &new.direction);
            let rates = self.rates(&row);
            let to_zero = |i: usize| (i, self.members[i].multiplier / rates[i]);
            let leaving = (0..rates.len()).filter(|&i| rates[i] > 0.0).map(to_zero);
            let leaving = leaving.min_by(|a, b| a.1.total_cmp(&b.1));
            let whole = if is_independent { excess / pivot } else { f64::INFINITY };
            let leaving = leaving.filter(|&(_, length)| length < whole);
            let length = leaving.map_or(whole, |(_, length)| length);
            if !length.is_finite() {
                return false;
            }
            new.multiplier += length;
            add_scaled(step, -length, &new.direction);
            for (member, rate) in self.members.iter_mut().zip(rates) {
                member.multiplier = (member.multiplier - length * rate).max(0.0);
                add_scaled(step, length * rate, &member.direction);
            }
            excess -= length * pivot;
            let Some((index, _)) = leaving else {
                row.push(pivot.sqrt());
                self.factor.push(row);
                self.members.push(new);
                return true;
            };
            self.remove(index);
        }
    }
}

impl Program<'_> {
    /// `None` if the constraints contradict each other.
    pub fn solve(&self) -> Option<Solution> {
        let (n, m) = (self.gradient.len(), self.normals.len());
        let sizes: Vec<f64> = self.normals.iter().map(|normal| largest(normal)).collect();
        let mut step: Vec<f64> = (self.inverse)(self.gradient).iter().map(|d| -d).collect();
        let (mut set, mut reach) = (ActiveSet::default(), largest(&step));
        let mut is_negligible = vec![false; m + 2 * n];
        let most = MAX_ACTIVE.min(MAX_CELLS / n);
        for _ in 0..4 * most {
            let mut excesses = self.excesses(&step, &sizes);
            set.members.iter().for_each(|member| excesses[member.number] = 0.0);
            reach = reach.max(largest(&step));
            let broken =
                (0..excesses.len()).filter(|&i| excesses[i] > 1e-14 * reach && !is_negligible[i]);
            let worst = broken.max_by(|&a, &b| excesses[a].total_cmp(&excesses[b]));
            let Some(number) = worst.filter(|_| set.members.len() < most) else { break };
            let normal = self.normal(number, &sizes);
            let new =
                Active { number, direction: (self.inverse)(&normal), normal, multiplier: 0.0 };
            if !set.enforce(new, excesses[number], &mut step) {
                // Rounding may break a constraint that merely repeats the binding ones.
                if excesses[number] > 1e-10 * reach {
                    return None;
                }
                is_negligible[number] = true;
            }
        }

        let mut multipliers = vec![0.0; m];
        let mut image: Vec<f64> = self.gradient.iter().map(|g| -g).collect();
        for member in &set.members {
            add_scaled(&mut image, -member.multiplier, &member.normal);
            match member.number.checked_sub(m) {
                None => multipliers[member.number] = member.multiplier / sizes[member.number],
                Some(bound) if bound < n => step[bound] = self.low[bound],
                Some(bound) => step[bound - n] = self.high[bound - n],
            }
        }
        let is_finite = step.iter().chain(&multipliers).all(|cell| cell.is_finite());
        (0..n).for_each(|i| step[i] = step[i].max(self.low[i]).min(self.high[i]));
        is_finite.then_some(Solution { step, multipliers, image })
    }

    /// By how much a step breaks each normal's constraint, each lower bound and each upper bound.
    fn excesses(&self, step: &[f64], sizes: &[f64]) -> Vec<f64> {
        let general = |(i, normal): (usize, &Vec<f64>)| {
            if sizes[i] > 0.0 { (dot(normal, step) - self.room[i]) / sizes[i] } else { 0.0 }
        };
        let below = self.low.iter().zip(step).map(|(low, d)| low - d);
        let above = self.high.iter().zip(step).map(|(high, d)| d - high);
        self.normals.iter().enumerate().map(general).chain(below).chain(above).collect()
    }

    fn normal(&self, number: usize, sizes: &[f64]) -> Vec<f64> {
        let n = self.gradient.len();
        let Some(bound) = number.checked_sub(self.normals.len()) else {
            return self.normals[number].iter().map(|cell| cell / sizes[number]).collect();
        };
        let mut normal = vec![0.0; n];
        normal[bound % n] = if bound < n { -1.0 } else { 1.0 };
        normal
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*};

    use super::*;

    fn solve(gradient: &[f64], normals: &[Vec<f64>], room: &[f64]) -> Option<Solution> {
        let (low, high) = (&vec![-1.0; gradient.len()], &vec![1.0; gradient.len()]);
        let inverse = |v: &[f64]| v.iter().zip(1..).map(|(v, b)| v / f64::from(b)).collect();
        Program { inverse: &inverse, gradient, normals, room, low, high }.solve()
    }

    #[test]
    fn contradictions_are_reported_and_repeats_are_not() {
        let normals = [vec![1.0, 1.0], vec![-2.0, -2.0]];
        assert!(solve(&[1.0, 0.0], &normals, &[-0.5, 0.5]).is_none());
        let step = solve(&[1.0, 0.0], &normals, &[-0.5, 1.0]).unwrap().step;
        assert!((step[0] + step[1] + 0.5).abs() < 1e-15);
    }

    proptest! {
        #[test]
        fn solutions_meet_the_conditions_for_a_minimum(
            gradient in vec(-9.0..9.0, 4),
            normals in vec(vec(-1.0..1.0, 4), 0..9),
            inside in vec(-0.9..0.9, 4),
        ) {
            let room: Vec<f64> = normals.iter().map(|normal| dot(normal, &inside) + 0.01).collect();
            let Solution { step, multipliers, image } = solve(&gradient, &normals, &room).unwrap();
            let mut force = gradient.clone();
            add_scaled(&mut force, 1.0, &image);
            for ((normal, room), multiplier) in normals.iter().zip(room).zip(multipliers) {
                let slack = room - dot(normal, &step);
                prop_assert!(slack > -1e-8 && multiplier >= 0.0 && multiplier * slack < 1e-6);
                add_scaled(&mut force, multiplier, normal);
            }
            for (i, d) in step.iter().enumerate() {
                prop_assert!((image[i] - (i + 1) as f64 * d).abs() < 1e-6);
                prop_assert!(force[i].abs() < 1e-6 || (d.abs() == 1.0 && force[i] * d < 0.0));
            }
        }
    }
}
