def prepare(folder, request):
    request.getfixturevalue("inputs").copy(folder, "tod.zarr", "fit.yaml")


def check(folder, names):
    assert {path.name.split("_")[0] for path in (folder / "maps").iterdir()} == {"zsma", "hits", "rms"}
    assert "subtracted" in names["zd"].open_tod(folder / "clean.zarr").attrs
