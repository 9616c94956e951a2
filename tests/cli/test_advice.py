from contextvars import Context

import pytest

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
        "Give nside=16.",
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
