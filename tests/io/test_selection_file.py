import numpy as np
import pytest

from zododask.data.selection import Cuts, Selection
from zododask.errors import ZododaskError
from zododask.io.healpix import write_map
from zododask.io.selection_file import SelectionSpec, read_selection, write_selection
from zododask.sky.skymap import SkyMap

KEEP = np.arange(48) % 3 > 0
TEXT = """\
thin: 4
flags: [moon, saa]
start: 1990-01-01
exclude:
  - [1990-02-01, 1990-02-03]
elongation: [70, 120]
masks: maps/keep.fits
by_band:
  dirbe-12, dirbe-25:
    end: 48000.5
    masks:
      - {path: maps/dust.fits, below: 1e1}
    solar_masks: [maps/keep.fits]
"""


@pytest.fixture
def folder(tmp_path):
    write_map(tmp_path / "maps" / "keep.fits", SkyMap(KEEP, "ecliptic"))
    write_map(tmp_path / "maps" / "dust.fits", SkyMap(np.arange(48.0)))
    return tmp_path


def read(folder, text, encoding="utf-8"):
    (folder / "cuts.yaml").write_bytes(text.encode(encoding))
    return read_selection(folder / "cuts.yaml")


def test_a_file_gives_the_selection_that_it_spells_out(folder):
    keep = SkyMap(KEEP, "ecliptic")
    cuts = Cuts(end=48000.5, masks=np.arange(48) < 10, solar_masks=keep)
    assert read(folder, TEXT) == Selection(
        thin=4,
        flags=("moon", "saa"),
        start=47892,
        exclude=[(47923, 47926)],
        elongation=(70, 120),
        masks=keep,
        by_band={"dirbe-12": cuts, "dirbe-25": cuts},
    )


def test_ordinary_variations_give_the_same_selection(folder):
    typed = (
        TEXT.replace("[moon, saa]", "Moon, SAA")
        .replace("1990-01-01", "1990/01/01")
        .replace("[70, 120]", "70, 120")
    )
    assert read(folder, typed.replace("\n", "\r\n"), "utf-16") == read(folder, TEXT)


def test_the_paper_preset_can_be_changed_and_added_to(folder):
    selection = read(folder, "preset: paper\nthin: 2\nby_band:\n  dirbe-25: {elongation: [70, 120]}\n")
    paper = read_selection("paper")
    assert selection == paper.replace(
        thin=2, by_band=(*paper.by_band, ("dirbe-25", Cuts(elongation=(70, 120))))
    )
    assert SelectionSpec.model_validate(SelectionSpec(preset="paper").model_dump()).resolve() == paper


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("thinn: 8", r"cuts\.yaml: unknown key 'thinn'\. Did you mean thin"),
        ("thin: 0", r"cuts\.yaml: thin is 0"),
        ("by_band:\n  dirbe-25:\n    end: 01/02/1990", r"by_band\.dirbe-25: end: '01/02/1990' may be"),
        ("elongation: [120, 60]", r"cuts\.yaml: elongation"),
        ("masks: [nowhere.fits]", r"nowhere\.fits"),
        ("masks: [maps/dust.fits]", r"dust\.fits: is not a mask.*below"),
        ("version: 2", "version"),
    ],
)
def test_bad_files_name_the_key_and_the_cause(folder, text, message):
    with pytest.raises(ZododaskError, match=message):
        read(folder, text)


def test_a_written_file_reads_as_the_same_selection_wherever_its_folder_goes(folder):
    typed = read(folder, TEXT + "preset: paper\nhalf: 2\nhalf_split: 48001.123456789\ndetectors: ['1', B]\n")
    drawn = typed.without_region([(80, -5), (100, -5), (90, 9)], "solar").without_times(
        None, "1990-01-03 12:30"
    )
    for number, selection in enumerate([Selection(), Selection(flags=()), typed, drawn]):
        write_selection(folder / "made" / "my cuts.yaml", selection)
        assert read_selection((folder / "made").rename(folder / str(number)) / "my cuts.yaml") == selection
    assert "1990-01-03T12:30:00" in (folder / "3" / "my cuts.yaml").read_text()


def test_a_mask_in_the_way_leaves_nothing_written(tmp_path):
    (tmp_path / "cuts-mask2.fits").write_text("mine")
    with pytest.raises(ZododaskError, match=r"cuts-mask2\.fits: already exists"):
        write_selection(tmp_path / "cuts.yaml", Selection(masks=[KEEP, ~KEEP]))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("cuts-mask2.fits", "mine")]
