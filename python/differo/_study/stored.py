"""What a database says of its study: a checkpoint's, or one whose study file has changed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from differo._simulator.description import Source
from differo._store import Store, peek
from differo._study.calibration import Calibration
from differo._study.definition import Constraint, Definition
from differo._study.expressions import Expression
from differo._study.quantities import Quantities, label
from differo._study.rules import Rule


def load(path: Path, encoding: str | None) -> Definition:
    space, options = peek(path)
    with Store(path, space.declared(), read_only=True, **options) as store:
        best, options["budget"] = store.optimizer.result, store.optimizer.budget
        quantities = _restore(store.quantities())
    if best.front is not None:
        quantities = replace(quantities, objectives=dict(best.front.objectives))
    if quantities.rules:
        options["rules"] = quantities.excesses
    limits = options["identity"].get("constraints", {})
    if not limits and best.constraints is not None and best.equalities is not None:
        limits = {f"constraints[{j}]": {"max": 0.0} for j in range(len(best.constraints))}
        limits |= {f"equalities[{j}]": {"equals": 0.0} for j in range(len(best.equalities))}
    names = (*(quantities.objectives or ["value"]), *limits, *quantities.outputs)
    sources = {name: Source() for name in names if name not in quantities.formulas}
    return Definition(
        str(path),
        path.absolute(),
        path.absolute(),
        dict(zip(space.keys, space.variables, strict=True)),
        {name: Constraint(each) for name, each in limits.items()},
        replace(quantities, sources=sources),
        options,
        encoding=encoding,
        named=bool(space.names),
    )


def describe(quantities: Quantities) -> dict[str, Any]:
    """What the database keeps of them. Where the simulator puts a number is no part of it."""
    described = {
        "constants": quantities.constants,
        "derived": quantities.derived,
        "outputs": quantities.outputs,
        "expressions": {name: formula.text for name, formula in quantities.formulas.items()},
        "rules": {name: rule.text for name, rule in quantities.rules.items()},
        "units": quantities.units,
        "objective": quantities.objective_name,
        "calibration": quantities.calibration and quantities.calibration.describe(),
    }
    return {key: value for key, value in described.items() if value}


def _restore(described: dict[str, Any]) -> Quantities:
    calibration = described.get("calibration")
    return Quantities(
        constants=described.get("constants", {}),
        derived=described.get("derived", []),
        outputs=described.get("outputs", []),
        formulas={n: Expression(text) for n, text in described.get("expressions", {}).items()},
        rules={name: Rule(text) for name, text in described.get("rules", {}).items()},
        units=described.get("units", {}),
        objective_name=described.get("objective"),
        calibration=calibration and Calibration.restore(calibration),
    )


def change(described: dict[str, Any], definition: Definition) -> str | None:
    """The first change that would give the recorded results another meaning."""
    old, new = _restore(described), definition.quantities
    if bool(old.calibration) != bool(new.calibration):
        return f"[calibration] was {'added' if new.calibration else 'removed'}"
    if (
        old.calibration
        and new.calibration
        and (found := new.calibration.change_from(old.calibration))
    ):
        return found
    for name, value in new.constants.items():
        if old.constants.get(name, value) != value:
            return f"the constant {name!r} was {old.constants[name]!r} and is now {value!r}"
    fixed = new.needed_for([*definition.required, *new.derived])
    for name, formula in new.formulas.items():
        was = old.formulas.get(name, formula).text
        if name in fixed and was.replace(" ", "") != formula.text.replace(" ", ""):
            return f"the expression of {label(name)} was {was!r} and is now {formula.text!r}"
    return None
