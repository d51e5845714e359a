"""Draws docs/example.png from the README's first example: `python docs/site/picture.py`."""

import re
from pathlib import Path

import differo
import numpy as np
from matplotlib.figure import Figure

ROOT = Path(__file__).parents[2]
example = {}
exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1], example)
bumpy, shown = example["bumpy"], example["result"]

points = []


def recorded(x):
    points.append(x.copy())
    return bumpy(x)


result = differo.minimize(recorded, [(-5, 5)] * 2, budget=shown.nfev, seed=shown.seed)
assert result.fun == shown.fun, "this is no longer the README's run"

figure = Figure(figsize=(8, 3.2), layout="constrained")
ground, progress = figure.subplots(1, 2, width_ratios=(1, 1.35))
axis = np.linspace(-5, 5, 201)
heights = [[bumpy(np.array([x, y])) for x in axis] for y in axis]
ground.contourf(axis, axis, heights, levels=20, cmap="Blues_r")
ground.scatter(*np.transpose(points), s=5, color="orange", linewidths=0)
ground.scatter(*result.x, s=160, marker="*", color="white", edgecolors="black")
ground.set(title="Where it looked (dark is low)", xlabel="x[0]", ylabel="x[1]", aspect=1)
best = np.minimum.accumulate([bumpy(x) for x in points])
progress.step(np.arange(1, len(best) + 1), best, where="post")
progress.set(title="The best value so far", xlabel="evaluations", xscale="log")
figure.savefig(ROOT / "docs" / "example.png", dpi=100)
