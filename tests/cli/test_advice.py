import ast
import re
from contextvars import Context
from pathlib import Path

import pytest

import zododask
from zododask.cli.advice import RUNNING, for_command
from zododask.cli.main import build_parser


def printed_by(words, text):
    def rewrite():
        RUNNING.set((build_parser(words[0]).parse_args(words).parser, words))
        return for_command(text)

    return Context().run(rewrite)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("It's there. Give overwrite=True.", "It's there. Give --overwrite."),
        ("The table's (overwrite=True) isn't.", "The table's (--overwrite) isn't."),
        ('Give date_order="dmy" or date_order="mdy".', "Give --date-order dmy or --date-order mdy."),
        ("Give frame='galactic'.", "Give --frame galactic."),
        ("Give lon_column=... and lat_column=....", "Give --lon-column and --lat-column."),
        ('Give decimal="," or decimal=".".', "Give --decimal ',' or --decimal '.'."),
        ('Give bands=["COLUMN=BAND"].', "Give --bands COLUMN=BAND."),
        ('Give time_column="my time".', "Give --time-column 'my time'."),
        ("Subtract nothing (model=None).", "Subtract nothing (--model none)."),
    ],
)
def test_a_keyword_is_printed_as_the_commands_option(text, expected):
    assert printed_by(["predict", "table.csv"], text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Give seed=16.",
        "The cell 'overwrite=True' is not a number.",
        'The cell "it\'s frame=1" is not a number.',
        "runs/frame=1/a.csv and frame=2.csv differ.",
        "frame=4: no such file.",
        "Cannot read my frame=3 table.",
        "Use Model.load(path, overwrite=True).",
    ],
)
def test_other_keywords_and_the_users_own_text_stay(text):
    assert printed_by(["predict", "my frame=3 table"], text) == text


def test_outside_a_command_nothing_is_rewritten():
    assert Context().run(for_command, "Give overwrite=True.") == "Give overwrite=True."


def messages_in(source):
    """A module's strings, except docstrings and a format's `report` lines, which only a command prints."""
    nodes = list(ast.walk(ast.parse(source)))
    exempt = [
        node.value for node in nodes if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    ]
    for node in nodes:
        if isinstance(node, ast.keyword) and node.arg == "report":
            exempt += ast.walk(node.value)
    constants = [node for node in nodes if isinstance(node, ast.Constant) and node not in exempt]
    return [node.value for node in constants if isinstance(node.value, str)]


def test_no_message_outside_the_commands_names_a_flag_unless_it_quotes_a_whole_command():
    package = Path(zododask.__file__).parent
    found = [
        f"{path.relative_to(package)}: {text}"
        for path in package.rglob("*.py")
        if not path.is_relative_to(package / "cli")
        for text in messages_in(path.read_text("utf-8"))
        if re.search(r"(?<![\w-])--[a-z]", re.sub(r"`zododask [^`]*`", "", text))
    ]
    assert found == []


def test_an_output_that_exists_gets_the_advice_that_suits_the_caller(cli, tmp_path):
    table, out = tmp_path / "table.csv", tmp_path / "overwrite=True.csv"
    out.touch()
    with pytest.raises(zododask.ZododaskError, match=r"\(overwrite=True\)"):
        zododask.Model.preset("k98").save(out)
    code, _, err = cli("predict", table, "--band", "25um", "--out", out)
    assert code == 1 and "(--overwrite)" in err and str(out) in err
