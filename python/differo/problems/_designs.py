"""Problems from engineering and physics, with the best costs known for them.

The functions take one point, or one point per row.
"""

from typing import Any

import numpy as np

from differo._engine.types import Floats
from differo.problems._problem import Problem


def _columns(*constraints: Any) -> Floats:
    return np.stack(constraints, axis=-1)


def _spring_weight(x: Floats) -> Any:
    wire, coil, turns = x.T
    return (turns + 2) * coil * wire**2


@np.errstate(divide="ignore", invalid="ignore")
def _spring_constraints(x: Floats) -> Floats:
    wire, coil, turns = x.T
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return _columns(
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def _beam_cost(x: Floats) -> Any:
    weld, seam, height, width = x.T
    return 1.10471 * weld**2 * seam + 0.04811 * height * width * (14 + seam)


def _beam_constraints(x: Floats) -> Floats:
    weld, seam, height, width = x.T
    load, length, young, rigidity = 6000, 14, 30e6, 12e6
    radius = np.sqrt(seam**2 / 4 + ((weld + height) / 2) ** 2)
    inertia = 2 * np.sqrt(2) * weld * seam * (seam**2 / 12 + ((weld + height) / 2) ** 2)
    direct = load / (np.sqrt(2) * weld * seam)
    torsion = load * (length + seam / 2) * radius / inertia
    buckling = 4.013 * young * height * width**3 / (6 * length**2)
    return _columns(
        np.sqrt(direct**2 + direct * torsion * seam / radius + torsion**2) - 13600,
        6 * load * length / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + seam) - 5,
        0.125 - weld,
        4 * load * length**3 / (young * height**3 * width) - 0.25,
        load - buckling * (1 - height / (2 * length) * np.sqrt(young / (4 * rigidity))),
    )


def _vessel_cost(x: Floats) -> Any:
    shell, head, radius, length = x.T
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def _vessel_constraints(x: Floats) -> Floats:
    shell, head, radius, length = x.T
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return _columns(0.0193 * radius - shell, 0.00954 * radius - head, 1296e3 - volume, length - 240)


def _reducer_weight(x: Floats) -> Any:
    face, module, teeth, length1, length2, shaft1, shaft2 = x.T
    return (
        0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (shaft1**2 + shaft2**2)
        + 7.4777 * (shaft1**3 + shaft2**3)
        + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    )


def _reducer_constraints(x: Floats) -> Floats:
    face, module, teeth, length1, length2, shaft1, shaft2 = x.T
    pitch = module * teeth
    ratios = _columns(
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * length1**3 / (pitch * shaft1**4),
        1.93 * length2**3 / (pitch * shaft2**4),
        np.sqrt((745 * length1 / pitch) ** 2 + 16.9e6) / (110 * shaft1**3),
        np.sqrt((745 * length2 / pitch) ** 2 + 157.5e6) / (85 * shaft2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * shaft1 + 1.9) / length1,
        (1.1 * shaft2 + 1.9) / length2,
    )
    return ratios - 1


def _truss_volume(x: Floats) -> Any:
    outer, middle = x.T
    return 100 * (2 * np.sqrt(2) * outer + middle)


@np.errstate(divide="ignore", invalid="ignore")
def _truss_constraints(x: Floats) -> Floats:
    outer, middle = x.T
    stiffness = np.sqrt(2) * outer**2 + 2 * outer * middle
    stresses = _columns(
        (np.sqrt(2) * outer + middle) / stiffness,
        middle / stiffness,
        1 / (outer + np.sqrt(2) * middle),
    )
    return 2 * stresses - 2


@np.errstate(divide="ignore", over="ignore")
def _cluster_energy(x: Floats) -> Any:
    atoms = x.reshape(*x.shape[:-1], -1, 3)
    first, second = np.triu_indices(atoms.shape[-2], 1)
    squares = ((atoms[..., first, :] - atoms[..., second, :]) ** 2).sum(-1)
    attraction = 1 / (squares * squares * squares)  # a power's last bit depends on the CPU
    return 4 * (attraction * (attraction - 1)).sum(-1)


def _design(
    name: str,
    cost: Any,
    constraints: Any,
    bounds: list[tuple[float, float]],
    best: float,
    steps: tuple[float | None, ...] | None = None,
) -> Problem:
    return Problem(
        name,
        cost,
        np.array(bounds, dtype=float),
        optimum=best,
        steps=steps,
        constraints=constraints,
        budget=30_000,
        tolerance=1e-4 * best,
    )


DESIGNS = [
    _design(
        "spring", _spring_weight, _spring_constraints, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.0126652
    ),
    _design(
        "welded_beam",
        _beam_cost,
        _beam_constraints,
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        1.724852,
    ),
    _design(
        "pressure_vessel",
        _vessel_cost,
        _vessel_constraints,
        [(0.0625, 6.1875), (0.0625, 6.1875), (10, 200), (10, 200)],
        6059.714,
        (0.0625, 0.0625, None, None),
    ),
    _design(
        "speed_reducer",
        _reducer_weight,
        _reducer_constraints,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        2994.471,
        (None, None, 1, None, None, None, None),
    ),
    _design("three_bar_truss", _truss_volume, _truss_constraints, [(0, 1), (0, 1)], 263.8958),
]

LENNARD_JONES = Problem(
    "lennard_jones", _cluster_energy, np.tile([-1.5, 1.5], (30, 1)), -28.422532, tolerance=1e-4
)
