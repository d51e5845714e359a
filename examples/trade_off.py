"""A tube's mass against its stiffness: two objectives, mixed variables and a constraint."""

import math

import differo

LOAD, LENGTH = 500.0, 1.0  # N at the tip of a cantilever, m
# Young's modulus in Pa, allowed stress in Pa, density in kg/m^3
MATERIALS = {"steel": (210e9, 230e6, 7850), "aluminium": (69e9, 160e6, 2700)}
SPACE = {
    "material": differo.Categorical(list(MATERIALS)),
    "diameter": differo.Real(0.02, 0.08),
    "wall": differo.Real(0.001, 0.005),
}


def tube(params):
    modulus, allowed, density = MATERIALS[params["material"]]
    outer = params["diameter"]
    inner = outer - 2 * params["wall"]
    inertia = math.pi / 64 * (outer**4 - inner**4)
    mass = density * LENGTH * math.pi / 4 * (outer**2 - inner**2)
    stiffness = 3 * modulus * inertia / LENGTH**3 / 1000  # N/mm
    stress = LOAD * LENGTH * outer / 2 / inertia
    return differo.Outcome([mass, stiffness], constraints=[stress - allowed])


objectives = {"mass": "min", "stiffness": "max"}
result = differo.minimize(tube, SPACE, objectives=objectives, budget=300, seed=0)
lightest, stiffest = (
    "{mass:.2f} kg at {stiffness:.0f} N/mm".format(**result.front[end]) for end in (0, -1)
)
print(f"{len(result.front)} designs, from {lightest} to {stiffest}")
print("the compromise:", result.params, result.values)
