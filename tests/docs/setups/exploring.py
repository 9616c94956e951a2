def prepare(folder, request):
    request.getfixturevalue("inputs").copy(folder, "tod.zarr", "fit.yaml", "chain.zarr")


def check(folder, names):
    assert names["result"].counts["dirbe-25"]["time"] > 0
    assert "without_times('1990-01-01T00:00:00', '1990-01-08T00:00:00')" in names["view"].code
