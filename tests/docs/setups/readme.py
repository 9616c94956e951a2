from tests.docs.setups import observations

NOT_RUN = {"uv run pytest": ("it is this test run", ".ci/run")}
prepare = observations.prepare


def check(folder, names):
    assert names["result"].converged and list((folder / "maps").glob("zsma*.fits"))
