"""differo knows these packages' objects by their attributes alone."""

import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from differo import Optimizer, Real

SPACE = {"a": (0, 10), "b": (0, 10)}
COLUMNS = {"b": [1, 2], "a": [9, 8]}


@pytest.mark.parametrize(
    "points",
    [
        pl.DataFrame(COLUMNS),
        pa.table(COLUMNS),
        xr.Dataset({name: ("run", column) for name, column in COLUMNS.items()}),
        xr.DataArray([[1, 9], [2, 8]], dims=["run", "name"], coords={"name": ["b", "a"]}),
        xr.DataArray([[1, 2], [9, 8]], dims=["name", "run"], coords={"name": ["b", "a"]}),
    ],
)
def test_points(points):
    assert Optimizer(SPACE, budget=99, x0=points).ask(2).x.tolist() == [[9, 1], [8, 2]]


def test_bounds_and_results():
    opt = Optimizer(pl.DataFrame({"name": ["a", "b"], "high": [3, 4], "low": [0, 1]}), budget=99)
    assert opt.names == ["a", "b"] and opt.space == [Real(0, 3), Real(1, 4)]
    batch = opt.ask(3)
    values = xr.DataArray([1, 2, 3], coords={"id": batch.ids[::-1]})
    opt.tell(batch, values, pl.DataFrame({"g": [None, -1, -1]}))
    assert opt.result.params == batch.params[2] and opt.result.failures == 1
