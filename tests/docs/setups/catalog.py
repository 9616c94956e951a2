import zododask as zd
from tests.docs.setups.ingest import write_archive
from tests.docs.setups.storage import serve


def prepare(folder, request):
    write_archive(folder / "archive", folder / "archive")
    mirror = serve(folder / "archive", request)
    (folder / "team").mkdir()
    request.getfixturevalue("inputs").copy(folder / "team", "tod.zarr")
    (folder / "team/tod.zarr").rename(folder / "team/survey.zarr")
    request.getfixturevalue("stand_ins").update(
        {
            "/data/zodi": folder / "root",
            "fetch dirbe-cio": f"fetch --mirror {mirror} dirbe-cio",
            "fetch dirbe-beams": f"fetch --mirror {mirror} dirbe-beams",
            "s3://team/tod": folder / "team",
            "s3://team/surveys/2026.zarr": folder / "team/survey.zarr",
        }
    )


def check(folder, names):
    assert zd.open_tod("survey").sizes == names["tod"].sizes
    assert zd.open_tod("mock").sizes["time"] == 30 * 864
