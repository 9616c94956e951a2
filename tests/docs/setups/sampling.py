def check(folder, names):
    assert names["chain"].posterior.sizes == {"chain": 4, "draw": 10}
    assert names["chain"].warmup.sizes["draw"] == 10
