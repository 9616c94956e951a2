import dask
import numpy as np
import pytest

from zododask.parallel.engine import INLINE_BYTES, Engine, unchanged


@pytest.fixture(params=["in this process", "on workers"])
def engine(request, client):
    return Engine(client if request.param == "on workers" else None)


def test_items_may_be_values_recipes_or_handles(engine):
    handles = engine.keep(unchanged, [dask.delayed(abs)(-1), 2])
    recipes = [dask.delayed(abs)(-10), dask.delayed(abs)(-20)]
    assert engine.map(lambda *terms: sum(terms), handles, recipes, [100, 200], args=(1000,)) == [1111, 1222]


def test_a_handle_among_the_arguments_gives_its_value(engine):
    (table,) = engine.keep(np.arange, [5])
    assert engine.map(lambda k, held: int(held["table"].value[k]), [1, 4], args=({"table": table},)) == [1, 4]


def test_a_value_that_looks_like_a_task_stays_a_value(engine):
    assert engine.map(unchanged, [(abs, -1), [(abs, -1)]], description="work") == [(abs, -1), [(abs, -1)]]


def test_no_items_give_no_results(engine):
    assert engine.map(abs, []) == engine.keep(abs, []) == []


def test_sums_are_added_by_the_same_tree_wherever_they_run(engine):
    # Each 1 is lost when it is added to 2**53. Only the 8 of the second group, summed first, count.
    values = [2.0**53] + [1.0] * 15
    on_workers, known_to_be_small = engine.reduce(unchanged, values), engine.reduce(unchanged, values)
    assert on_workers == known_to_be_small == 2.0**53 + 8


def test_running_totals_take_their_own_parts_in_order_with_large_arguments(engine):
    def parts(k, table):
        return {"even" if k % 2 == 0 else "odd": int(table[k])}

    def append(before, parts):
        return [*(before or []), *(part for part in parts if part is not None)]

    table = np.arange(INLINE_BYTES)
    totals = engine.accumulate(parts, range(11), (table,), {"even": append, "odd": append}, "work")
    assert engine.map(unchanged, [totals["even"], totals["odd"]]) == [[0, 2, 4, 6, 8, 10], [1, 3, 5, 7, 9]]
