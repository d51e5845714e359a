"""Finds the most stable cluster of ten atoms, by ask and tell."""

import differo
from differo import problems

cluster = problems.get("lennard_jones")
print(f"Ten Lennard-Jones atoms, 30 coordinates. The known minimum is {cluster.optimum:.4f}.")

goal = cluster.optimum + cluster.tolerance
opt = differo.Optimizer(cluster.bounds, budget=1_000_000, target=goal, seed=1)
shown = 0
while not opt.done:
    batch = opt.ask()
    opt.tell(batch, cluster(batch.x))
    result = opt.result
    if result.nfev >= 1.5 * shown or opt.done:
        shown = result.nfev
        print(f"{shown:>9,} evaluations: energy {result.fun:.4f}")
print(opt.result.message)
