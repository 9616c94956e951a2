from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zododask.errors import ZododaskError
from zododask.files.yaml import Strict, read_yaml, validated


class Group(Strict):
    steps: int = 1
    method: Literal["hybrid", "exact"] = "hybrid"


class Run(Strict):
    version: Literal[1] = 1
    name: str
    groups: dict[str, Group | None] | None = None


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("yaml") / "run.yaml"

    def read(text):
        path.write_text(text, "utf-8")
        return read_yaml(path)

    return read


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("1e-3", 0.001),
        ("1E3", 1000.0),
        ("−2.5", -2.5),
        ("-.5", -0.5),
        ("010", 10),
        ("1_000", 1000),
        ("12:30", "12:30"),
        ("1990-01-01", "1990-01-01"),
        ("TRUE", True),
        ("25um", "25um"),
    ],
)
def test_values_mean_what_a_scientist_means(read, typed, value):
    result = read(f"key: {typed}")["key"]
    assert (result, type(result)) == (value, type(value))


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_that_python_prints_reads_back(read, value):
    assert read(f"key: {value!r}") == {"key": value}


@pytest.mark.parametrize(
    "text",
    [
        "a:\n\tb: 1\n\tc: 2\n",
        "a:\n  b: 1\n\tc: 2\n",
        "---\na:\n  b:\xa01\n  c:\t2\t# two\n",
        "a: {<<: {b: 1}, c: 2}",
    ],
)
def test_tabs_and_no_break_spaces_count_as_spaces(read, text):
    assert read(text) == {"a": {"b": 1, "c": 2}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: 'a' is given twice"),
        ("a:\n  b:\n    c: 1\n\td: 2\n", "line 4: indented with a tab"),
        ("a: 1\nb: [1\n", "line 3: not valid YAML"),
        ("a: !!python/name:os.getcwd\n", "not valid YAML"),
        ("# nothing\n", "empty"),
        ("a:1\n", "space after the colon"),
        (f"a: &a [{'1, ' * 1000}]\nb: [{'*a, ' * 1000}]", "limit"),
    ],
    ids=range(7),
)
def test_bad_files_name_the_line_and_cause(read, text, message):
    with pytest.raises(ZododaskError, match=rf"run\.yaml.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"nmae": "x"}, "unknown key 'nmae'. Did you mean name"),
        ({"name": "x", "groups": {"shape": {"step": 2}}}, "in groups.shape: .*Did you mean steps"),
        ({"name": "x", "groups": {"shape": {"steps": "many"}}}, "groups.shape.steps is 'many'.*integer"),
        ({"name": "x", "groups": {"a": {"method": "Quick"}}}, "method is 'Quick'.*'exact'"),
        ({"name": "x", "NAME": "y"}, "'name' is given twice .*'NAME'"),
        ({"name": "x", "version": "2"}, "version is '2'"),
        ({}, "name is missing"),
        ({"name": None}, "name is empty"),
    ],
)
def test_validation_names_the_key(mapping, message):
    with pytest.raises(ZododaskError, match=rf"run\.yaml.*{message}"):
        validated(Run, mapping, "run.yaml")


def test_a_choice_may_be_in_any_letter_case():
    run = validated(Run, {"name": "EXACT", "groups": {"shape": {"method": "EXACT"}}}, "run.yaml")
    assert (run.name, run.groups["shape"].method) == ("EXACT", "exact")


def test_a_key_may_be_in_any_letter_case_and_a_version_in_quotes():
    groups = {f"G{k}": {"Steps": k, "METHOD": "Exact"} for k in range(400)}
    run = validated(Run, {"Version": "1", "NAME": "x", "Groups": groups}, "run.yaml")
    assert run.groups == {f"G{k}": Group(steps=k, method="exact") for k in range(400)}


def test_a_tab_that_continues_the_line_above_is_clear(read):
    assert read("a:\n\tb: 1\n  c:\n    d: 2\n") == {"a": {"b": 1, "c": {"d": 2}}}
