def check(folder, names):
    assert list(names["chain"].monopoles.index) == ["dirbe-25", "dirbe-100"]
    assert names["result"].converged
