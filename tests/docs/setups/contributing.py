NOT_RUN = {
    "uv run ruff": ("checks the checkout, not an empty folder", ".ci/run"),
    "uv run pytest": ("would run this test", ".ci/run"),
    "uv run mkdocs build": ("builds the checkout, not an empty folder", "tests/test_site.py"),
}
