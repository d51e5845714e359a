"""Optional packages: a missing one names the command that installs it."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs(extra: str) -> Iterator[None]:
    """Wrap the imports of a package that comes with `extra`."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs the package {error.name!r}, which comes with differo's {extra!r} extra: "
            f'in differo\'s source folder, run  pip install ".[{extra}]"',
            name=error.name,
        ) from None
