from pathlib import Path

PAGE = Path(__file__).parents[3] / "docs" / "figures.md"


def prepare(folder, request):
    request.getfixturevalue("inputs").copy(folder, "tod.zarr", "fit.yaml", "chain.zarr")


def check(folder, names):
    text = PAGE.read_text("utf-8")
    assert [name for name in names["zd"].plot.__all__ if f"`{name}`" not in text] == ["residuals"]
    assert "$\\Omega$" in (folder / "parameters.tex").read_text("utf-8")
    assert "<h2>Residual by time" in (folder / "report" / "report.html").read_text("utf-8")
    assert {path.suffix for path in (folder / "report").iterdir()} == {".html", ".csv", ".tex"}
