"""Labelled data is read by its labels, and what has none by position."""

import pickle
import sqlite3
from collections import namedtuple
from contextlib import closing
from types import SimpleNamespace

import differo
import numpy as np
import pandas as pd
import pytest
from differo import Categorical, Integer, Optimizer, Real
from differo.algorithms import EMDE

pytestmark = pytest.mark.filterwarnings("error")

SPACE = {"a": (0, 10), "b": (0, 10)}
Backwards = namedtuple("Backwards", "b a")
TABLE = pd.DataFrame({"b": [1, 2], "a": [9, 8]})


class Columns:
    """What differo uses of a polars DataFrame."""

    def __init__(self, **columns):
        self.columns, self._data = list(columns), columns

    def __getitem__(self, name):
        return SimpleNamespace(to_list=lambda: self._data[name])


def data_array(data):
    """What differo uses of an xarray DataArray."""
    return SimpleNamespace(dims=("variable",), ndim=data.ndim, to_pandas=lambda: data)


def database_row():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.row_factory = sqlite3.Row
        return connection.execute("SELECT 1 AS b, 9 AS a").fetchone()


def make(space=SPACE, **options):
    return Optimizer(space, **{"budget": 200, "algorithm": "de", "seed": 0, **options})


def first(x0, space=SPACE, n=1):
    return make(space, x0=x0).ask(n).x.tolist()


ONE_POINT = [
    pd.Series({"b": 1, "a": 9}),
    TABLE.iloc[:1],
    TABLE.to_records(index=False)[0],
    Backwards(1, 9),
    data_array(pd.Series({"b": 1, "a": 9})),
    database_row(),
]
TWO_POINTS = [
    TABLE,
    TABLE.T,
    TABLE.to_dict(),
    TABLE.to_dict("list"),
    {"b": TABLE["b"][::-1], "a": TABLE["a"]},
    TABLE.to_records(index=False),
    list(TABLE.itertuples(index=False)),
    [row for _, row in TABLE.iterrows()],
    [Backwards(1, 9), [8, 2]],
    Backwards([1, 2], np.array([9, 8])),
    Columns(b=[1, 2], a=[9, 8]),
    data_array(TABLE),
]


@pytest.mark.parametrize("point", ONE_POINT)
def test_a_point_is_read_by_name(point):
    assert first(point) == [[9, 1]]
    assert make(algorithm=EMDE(anchor=point)).algorithm == EMDE(anchor=[9, 1])


@pytest.mark.parametrize("points", TWO_POINTS)
def test_points_are_read_by_name(points):
    assert first(points, n=2) == [[9, 1], [8, 2]]
    opt = make()
    opt.add(points, [5, 4])
    assert opt.result.params == {"a": 8, "b": 2}


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (pd.Series({"a": 1, "c": 2}), "'c' is not a variable"),
        (pd.DataFrame({"p": [1], "q": [2]}), "'p' is not a variable"),
        (pd.DataFrame([[1, 2], [3, 4]], index=["a", "c"]), "'c' is not a variable"),
        (TABLE[["a"]], "'b' is missing"),
        (TABLE[["a", "a"]], "'a' appears more than once"),
        (namedtuple("Point", "x y")(1, 2), "'x' is not a variable"),
        ({"a": [1, 2], "b": [1]}, "columns of one length"),
        ({"a": TABLE["a"], "b": pd.Series([1, 2], index=[5, 6])}, "other labels"),
    ],
)
def test_labels_that_contradict_the_names_are_refused(points, message):
    with pytest.raises(ValueError, match=f"x0: .*{message}"):
        make(x0=points)


def test_without_names_points_are_read_by_position():
    unnamed = [(0, 10)] * 2
    assert first(pd.Series([1, 9])) == first(pd.Series([1, 9], index=[4, 3])) == [[1, 9]]
    assert first(pd.DataFrame([[1, 9]])) == [[1, 9]]
    for point in ONE_POINT:
        assert first(point, unnamed) == [[1, 9]]
    assert first(pd.Series({"x1": 1, "x0": 9}), unnamed) == [[9, 1]]


def test_a_series_is_a_column_where_there_is_one_variable():
    space = {"a": (0, 10)}
    assert first(pd.Series([3, 4], index=["run 1", "run 2"]), space, 2) == [[3], [4]]
    assert first(pd.Series({"a": 3}), space) == first(pd.Series([3]), space) == [[3]]
    with pytest.raises(ValueError, match="'b' is not a variable"):
        first(pd.Series({"b": 3}), space)


def test_a_table_holds_choices_or_indices_that_cannot_be_mistaken_for_them():
    space = {"n": Integer(1, 9), "core": Categorical(["air", None]), "size": Categorical([16, 32])}
    batch = make(space).ask(8)
    for table in (pd.DataFrame(batch.params), pd.DataFrame(batch.x, columns=list(space))):
        assert first(table[["size", "n", "core"]], space, 8) == batch.x.tolist()
    space = {"k": Categorical([1, 2, 5])}
    assert make(space, x0=pd.DataFrame({"k": [2]})).ask(1).params == [{"k": 2}]
    with pytest.raises(ValueError, match="0 is not one of"):
        make(space, x0=pd.DataFrame({"k": [0]}))


def test_a_labelled_anchor_is_a_setting_like_any_other(tmp_path):
    algorithm = EMDE(anchor={"b": 1, "a": 9}, population=8)
    assert {algorithm} == {pickle.loads(pickle.dumps(algorithm))}
    for budget in (16, 32):
        result = differo.minimize(
            lambda p: p["a"], SPACE, budget=budget, algorithm=algorithm, checkpoint=tmp_path / "db"
        )
    assert result.nfev == 32
    with pytest.raises(ValueError, match="anchor: 'c' is not a variable"):
        make(algorithm=EMDE(anchor={"a": 1, "c": 2}))


BOUNDS = pd.DataFrame({"high": [1, 5], "low": [0, 2]}, index=["a", "b"])


@pytest.mark.parametrize(
    "space",
    [
        BOUNDS,
        BOUNDS.T,
        BOUNDS.rename(columns={"low": "Lower bound", "high": "Upper bound"}),
        BOUNDS.rename(columns={"low": "lb", "high": "ub"}),
        BOUNDS.rename_axis("name").to_records(),
        BOUNDS.to_dict("index"),
        Columns(name=["a", "b"], max=[1, 5], min=[0, 2]),
        pd.DataFrame([[0, 1], [2, 5]], index=["a", "b"]),
        pd.DataFrame({"a": [0, 1], "b": [2, 5]}),
        pd.Series({"a": (0, 1), "b": Real(2, 5)}),
        namedtuple("Space", "a b")((0, 1), (2, 5)),
        SimpleNamespace(lb=BOUNDS["low"], ub=BOUNDS["high"][::-1]),
    ],
)
def test_a_space_is_read_by_its_labels(space):
    opt = make(space)
    assert opt.names == ["a", "b"] and opt.space == [Real(0, 1), Real(2, 5)]


def test_a_space_without_names_has_none():
    for space in (
        BOUNDS.reset_index(drop=True),
        BOUNDS.to_records(index=False),
        pd.Series([(0, 1), (2, 5)]),
        np.array([(0, 1), (2, 5)], dtype="f8,f8"),
    ):
        assert make(space).names is None and make(space).space == [Real(0, 1), Real(2, 5)]


def test_a_table_of_bounds_is_not_read_in_part():
    with pytest.raises(ValueError, match="has 'log' too"):
        make(BOUNDS.assign(log=True))
    with pytest.raises(ValueError, match="needs the labels 'low' and 'high'"):
        make(BOUNDS.set_axis(["p", "q"], axis=1))


def test_only_a_dict_makes_minimize_pass_params():
    space, x0 = pd.Series(SPACE), pd.Series({"b": 1, "a": 9})
    result = differo.minimize(lambda x: x[0], space, budget=1, x0=x0)
    assert result.fun == 9 and result.params == {"a": 9, "b": 1}


def told(tell, skip=4):
    """The state after four trials have been told."""
    opt = make()
    opt.tell(opt.ask(skip), np.full(skip, 99.0), np.zeros((skip, 2)))
    batch = opt.ask(4)
    tell(opt, batch, pd.DataFrame({"y": [3, 1, 4, 2], "g": [-1, 2, -3, -4], "h": [-5, -6, 7, -8]}))
    return opt.to_bytes()


def plainly(opt, batch, table):
    opt.tell(batch, table["y"].tolist(), table[["g", "h"]].to_numpy())


def by_id(opt, batch, table):
    table = table.set_axis(batch.ids)
    opt.tell(batch, table["y"].sort_values(), table[["g", "h"]][::-1])


def by_id_as_text(opt, batch, table):
    table = table.set_axis(batch.ids.astype(str))[::-1]
    opt.tell(batch, table["y"].to_dict(), table[["g", "h"]].to_dict("index"))


def by_the_index_of_the_ids(opt, batch, table):
    table = table.assign(id=batch.ids).set_axis([7, 6, 5, 4])
    opt.tell(table["id"], table["y"].sort_values(), table[["g", "h"]])


def with_a_default_index(opt, batch, table):
    opt.tell(batch, table["y"], table[["g", "h"]])


def after_a_filter(opt, batch, table):
    table = table.set_axis([20, 23, 24, 29])
    opt.tell(batch, table[["y"]], table[["g", "h"]][::-1])


def after_joining_tables(opt, batch, table):
    table = table.set_axis([0, 1, 0, 1])
    opt.tell(batch, table["y"], table[["g", "h"]].to_records(index=False))


def with_columns_in_changing_order(opt, batch, table):
    opt.tell(batch[:2], table["y"][:2], table[["g", "h"]][:2])
    opt.tell(batch[2], table["y"][2], table.loc[2, ["h", "g"]])
    opt.tell(batch[3:], [2], [{"h": -8, "g": -4}])


@pytest.mark.parametrize(
    "tell",
    [
        by_id,
        by_id_as_text,
        by_the_index_of_the_ids,
        with_a_default_index,
        after_a_filter,
        after_joining_tables,
        with_columns_in_changing_order,
    ],
)
def test_results_reach_their_own_trials(tell):
    assert told(tell) == told(plainly)


def test_an_index_that_may_mean_two_things_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="name it 'id'") as caught:
        assert told(by_id, skip=0) == told(plainly, skip=0)
    assert caught[0].filename == __file__
    opt = make()
    batch = opt.ask(3)
    opt.tell(batch[::-1], pd.Series([1, 2, 3]).rename_axis("id"))
    assert opt.result.params == batch.params[0]
    batch = opt.ask(3)
    with pytest.warns(UserWarning, match="read by position"):
        opt.tell(batch, pd.Series([0, 2, 3], index=[2, 0, 1]))
    assert opt.result.params == batch.params[0]


@pytest.mark.parametrize(
    "values",
    [
        pd.Series([1, 2], index=[4, 5]),
        pd.Series([1, 2], index=[99, 2]),
        pd.Series([1, 2]).rename_axis("id"),
        {2: 1, 99: 2},
        {"first": 1, "second": 2},
    ],
)
def test_labels_that_contradict_the_ids_are_refused(values):
    opt = make()
    batch, before = opt.ask(6), opt.to_bytes()
    with pytest.raises(ValueError, match=r"values: its labels .* are not the ids \[2, 3\]"):
        opt.tell(batch[2:4], values)
    assert opt.to_bytes() == before


def test_missing_values_are_failures():
    opt = make()
    opt.tell(opt.ask(2), pd.Series([None, 1], dtype="Float64"), {"g": pd.array([None, -1])})
    assert (opt.result.failures, opt.result.fun) == (1, 1)


def test_added_values_follow_the_index_of_the_points():
    table = TABLE.assign(y=[5, 4])
    for rows in (table, table.set_axis(["run 1", "run 2"])):
        opt = make()
        opt.add(rows[["a", "b"]], rows["y"].sort_values())
        assert opt.result.params == {"a": 8, "b": 2}
    opt, ranked = make(), table.sort_values("y")
    opt.add(ranked[["a", "b"]].to_numpy(), ranked["y"])
    assert opt.result.params == {"a": 8, "b": 2}
    with pytest.raises(ValueError, match="are not those of the rows"):
        opt.add(rows[["a", "b"]], pd.Series([1, 2], index=["run 1", "run 3"]))


@pytest.mark.parametrize("retries", [0, 1])
def test_a_vectorised_objective_is_read_by_row_number(retries):
    def run(fun):
        options = {"budget": 100, "seed": 0, "algorithm": "de", "retries": retries}
        return differo.minimize(fun, SPACE, vectorized=True, **options).params

    with pytest.warns(UserWarning, match="left over from sorting"):
        assert run(lambda x: pd.Series(x[:, 0]).sort_values()) == run(lambda x: x[:, 0])


def test_the_adapters_read_labels():
    from differo.integrations import gest, scipy
    from gest_api.vocs import VOCS
    from scipy.optimize import minimize

    options = {"budget": 1}
    found = minimize(sum, [1, 3], bounds=BOUNDS, method=scipy.method, options=options)
    assert found.x.tolist() == [1, 3]
    table = TABLE.assign(y=[5, 4])
    vocs = VOCS(variables={"a": [0, 10], "b": [0, 10]}, objectives={"y": "MINIMIZE"})
    for results in (table, table.to_records(), [row for _, row in table.iterrows()]):
        generator = gest.DifferoGenerator(vocs, budget=10)
        generator.ingest(results)
        assert generator.optimizer.result.params == {"a": 8, "b": 2}
