"""One problem for libEnsemble, Xopt and Optimas. Its simulation fails where x > 2."""

from differo.integrations.gest import DifferoGenerator
from gest_api.vocs import VOCS


def make_vocs(**fields):
    return VOCS(
        variables={"x": [-5, 5], "y": [-5, 5], "turns": {1, 2, 5}},
        objectives={"f": "MINIMIZE"},
        constraints={"c": ["GREATER_THAN", 0]},
        **fields,
    )


def make_generator(vocs, seed=0):
    return DifferoGenerator(vocs, budget=100, seed=seed, algorithm="lshade")


def simulate(point):
    if point["x"] > 2:
        raise RuntimeError("the mesh failed")
    return {"f": point["x"] ** 2 + point["y"] ** 2, "c": point["y"] + 1}


def best(table):
    """The lowest feasible value in a framework's own record."""
    return table["f"][(table["x"] <= 2) & (table["c"] > 0)].min()


def failures(table):
    count = (table["x"] > 2).sum()
    assert count > 0
    return count
