//! Which members stay: the feasible ones front by front, then the least violating, then failures.

use crate::de::Member;
use crate::pareto::{self, Extent};
use crate::search::{Context, Entry};

/// Puts the feasible members first, in their order, and ranks the rest. Returns the former's values.
pub(super) fn feasible_first(cx: &Context, members: &mut [Member]) -> Vec<f64> {
    let rank = |m: &Member| (m.entry.fitness.failed(), m.entry.fitness.violation.to_bits());
    members.sort_by_key(rank);
    let feasible = members.iter().take_while(|member| rank(member) == (false, 0));
    feasible.flat_map(|member| cx.objectives.of(member.entry.row)).copied().collect()
}

/// Keeps the members at these indices in this order. If they are fewer than `size`, those after the
/// `feasible` ones fill up. Returns the rest.
pub(super) fn keep(
    members: &mut Vec<Member>,
    mut kept: Vec<usize>,
    feasible: usize,
    size: usize,
) -> Vec<Entry> {
    kept.extend((feasible..members.len()).take(size.saturating_sub(kept.len())));
    let mut all: Vec<Option<Member>> = members.drain(..).map(Some).collect();
    members.extend(kept.into_iter().filter_map(|index| all[index].take()));
    all.into_iter().flatten().map(|member| member.entry).collect()
}

/// Adds whole fronts to `kept` while they fit in `size`, and the least crowded of the next one.
pub(super) fn fill(
    kept: &mut Vec<usize>,
    values: &[f64],
    k: usize,
    fronts: &[Vec<usize>],
    size: usize,
) {
    for front in fronts {
        let room = size.saturating_sub(kept.len());
        if front.len() <= room {
            kept.extend(front);
        } else if room > 0 {
            let own = pareto::gather(values, k, front);
            let scaled = Extent::of(own.chunks_exact(k), k).scaled(&own);
            kept.extend(pareto::prune_by_crowding(&scaled, k, room).iter().map(|&i| front[i]));
        }
    }
}

/// GDE3's reduction to `size` members. Returns those that leave.
pub(super) fn by_crowding(cx: &Context, members: &mut Vec<Member>, size: usize) -> Vec<Entry> {
    let (k, values, mut kept) = (cx.objectives.count, feasible_first(cx, members), Vec::new());
    fill(&mut kept, &values, k, &pareto::fronts(&values, k), size);
    keep(members, kept, values.len() / k, size)
}
