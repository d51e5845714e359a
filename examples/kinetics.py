"""Fits three rate constants to measured concentrations, and gives their standard errors.

Two molecules of A join to give B, which falls apart again or goes on to C: 2 A <-> B -> C.
"""

import differo
import numpy as np

# Minutes, then A and B in mol/L. They were simulated with the constants 0.8, 0.15 and 0.3, and
# given errors of 0.005 mol/L.
MEASURED = np.array(
    [
        [0.2, 0.761, 0.115],
        [0.5, 0.572, 0.198],
        [1.0, 0.413, 0.242],
        [1.5, 0.346, 0.246],
        [2.0, 0.292, 0.222],
        [3.0, 0.241, 0.191],
        [4.0, 0.201, 0.154],
        [6.0, 0.165, 0.097],
        [8.0, 0.139, 0.064],
        [10.0, 0.122, 0.050],
    ]
)
STEP = 0.02  # minutes
SPACE = {name: differo.Real(1e-3, 10, log=True) for name in ("join", "split", "react")}


def simulate(join, split, react):
    """A and B at the measured times, from 1 mol/L of A, by the midpoint rule."""

    def rates(a, b):
        net = join * a * a - split * b
        return -2 * net, net - react * b

    a, b, states = 1.0, 0.0, [(1.0, 0.0)]
    for _ in range(round(MEASURED[-1, 0] / STEP)):
        da, db = rates(a, b)
        da, db = rates(a + da * STEP / 2, b + db * STEP / 2)
        a, b = a + da * STEP, b + db * STEP
        states.append((a, b))
    return np.array(states)[np.rint(MEASURED[:, 0] / STEP).astype(int)]


def misfit(params):
    return differo.Outcome(residuals=simulate(**params) - MEASURED[:, 1:])


result = differo.minimize(misfit, SPACE, budget=100, seed=0)
for (name, value), error in zip(result.params.items(), result.stderr, strict=True):
    print(f"{name} = {value:.3f} +- {error:.3f}")
print(f"the residuals' root mean square is {np.sqrt(np.mean(result.residuals**2)):.4f} mol/L")
