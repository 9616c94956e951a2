"""The runner of the examples lets nothing pass unseen."""

import pytest

from tests.docs.runner import Runner


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(text, **options):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "page.md").write_text(text)
        runner = Runner(tmp_path / "page.md", monkeypatch, **options)
        runner.run()
        return runner.names

    return run


def test_blocks_share_a_folder_the_environment_and_their_names(run):
    page = """
```yaml title="a.yaml"
host: example
```
1. In a list:

   ```sh
   export BAND=f444w  # a comment
   zododask bands \\
       $BAND | cat a.yaml - > both.txt
   ```
```python
text = open("both.txt").read()
```
```console
$ zododask bands $BAND
...jwst-f444w...
```
```python
found = text.startswith("host: here") and "jwst-f444w" in text
```
"""
    assert run(page, stand_ins={"example": "here"})["found"]


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```\nls\n```", "one of the languages"),
        ("```bash\nls\n```", "one of the languages"),
        ("Run:\n\n    ls\n", "one of the languages"),
        ("```text\nzododask bands\n```", "marked as text"),
        ("```yaml\na: 1\n```", "needs title"),
        ('```yaml title="a.yaml"\na: 1\n```', "No example reads"),
        ("```python\nassert False, 'wrong'\n```", "wrong"),
        ("```sh\nfalse | true\ntrue\n```", "ended with 1"),
        ("```sh\nzododask bands --colour\n```", "ended with 2"),
        ("```console\n$ echo 1\n2\n```", "printed"),
    ],
)
def test_a_faulty_example_fails(run, page, complaint):
    with pytest.raises(AssertionError, match=complaint):
        run(page)


def test_an_excuse_covers_one_command_and_must_be_needed(run, tmp_path):
    run("```sh\nfalse\ntouch ran\n```", not_run=["false"])
    assert (tmp_path / "ran").exists()
    with pytest.raises(AssertionError, match="Stale"):
        run("```sh\ntrue\n```", not_run=["false"])
