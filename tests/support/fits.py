"""A decay with an offset, and noisy measurements of it."""

import numpy as np

BOX = {"height": (0, 10), "rate": (0, 5), "offset": (-2, 2)}
TIMES = np.linspace(0, 4, 25)
MEASURED = 3 * np.exp(-1.2 * TIMES) + 0.5 + np.random.default_rng(0).normal(0, 0.03, len(TIMES))


def misfit(x):
    """Of one point or of several."""
    height, rate, offset = np.moveaxis(np.asarray(x), -1, 0)[:3, ..., None]
    return height * np.exp(-rate * TIMES) + offset - MEASURED


def fit(opt, residuals=misfit, **tables):
    while not opt.done:
        batch = opt.ask()
        limits = {name: function(batch.x) for name, function in tables.items()}
        opt.tell(batch, residuals=residuals(batch.x), **limits)
    return opt.result
