"""The cheapest set of tubes that carries a load: mixed variables and two constraints."""

import math

import differo

LOAD, LENGTH = 20e3, 1.5  # N at the tip of a cantilever, m
# Young's modulus in Pa, allowed stress in Pa, density in kg/m^3, price per kg
MATERIALS = {
    "steel": (210e9, 230e6, 7850, 1.0),
    "aluminium": (69e9, 160e6, 2700, 3.5),
    "titanium": (114e9, 550e6, 4430, 25.0),
}
SPACE = {
    "material": differo.Categorical(list(MATERIALS)),
    "tubes": differo.Integer(1, 6),
    "diameter": differo.Real(0.03, 0.12),
    "wall": differo.Categorical([0.002, 0.003, 0.004, 0.005, 0.008, 0.01], ordered=True),
}


def design(params):
    modulus, allowed, density, price = MATERIALS[params["material"]]
    outer, tubes = params["diameter"], params["tubes"]
    inner = outer - 2 * params["wall"]
    area = tubes * math.pi / 4 * (outer**2 - inner**2)
    inertia = tubes * math.pi / 64 * (outer**4 - inner**4)
    stress = LOAD * LENGTH * outer / 2 / inertia
    sag = LOAD * LENGTH**3 / (3 * modulus * inertia)
    cost = price * density * area * LENGTH + 8 * tubes
    return differo.Outcome(cost, constraints=[stress - allowed, sag - 0.012])


result = differo.minimize(design, SPACE, budget=3000, seed=0)
print(f"cost {result.fun:.2f}, feasible: {result.feasible}")
print(result.params)
