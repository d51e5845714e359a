"""A drop-in for SciPy's `differential_evolution`, and a method for its `minimize`."""

from differo._extras import needs

with needs("scipy"):
    from differo.integrations.scipy._evolution import differential_evolution
    from differo.integrations.scipy._method import method

__all__ = ["differential_evolution", "method"]
