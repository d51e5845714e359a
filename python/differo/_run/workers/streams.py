"""Gives each copy of the objective random numbers of its own.

Copies of one generator would repeat each other's draws, and a worker that replaces a crashed one
would repeat the draws that led to the crash.
"""

import gc
import random
from collections.abc import Iterable
from typing import Any

import numpy as np

# NumPy 1 pickles a Generator or RandomState without showing the pickler its BitGenerator.
_KINDS = (random.Random, np.random.BitGenerator, np.random.Generator, np.random.RandomState)


def is_generator(thing: object) -> bool:
    # Not isinstance, which would wake lazy proxies.
    kind = type(thing)
    return issubclass(kind, _KINDS) and not issubclass(kind, random.SystemRandom)


def all_generators() -> list[Any]:
    things = gc.get_objects()
    examples = {type(thing): thing for thing in things}
    kinds = {kind for kind, thing in examples.items() if is_generator(thing)}
    return [thing for thing in things if type(thing) in kinds]


def branch(generators: Iterable[Any], copy: int) -> None:
    """Copy 0 goes on as a serial run would. The others' states follow from it and their number."""
    if copy == 0:
        return
    for generator in generators:
        if isinstance(generator, random.Random):
            generator.seed(f"{generator.getrandbits(128)} {copy}")
        else:
            bits = _bit_generator(generator)
            bits.state = type(bits)([*bits.random_raw(4).tolist(), copy]).state


def _bit_generator(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator
    if isinstance(generator, np.random.RandomState):
        return generator._bit_generator
    return generator
