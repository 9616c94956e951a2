import importlib.metadata

from zododask.errors import missing_extra


def test_the_install_hint_names_the_extras_own_packages():
    command = str(missing_extra("The explorer", "explore")).partition("Run: ")[2]
    assert command.startswith('pip install "')
    assert {word.strip('"').partition(">")[0] for word in command.split()[2:]} == {"bokeh", "panel"}


def test_the_install_hint_of_an_uninstalled_clone_names_its_folder(monkeypatch):
    def not_installed(name):
        raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "requires", not_installed)
    assert 'pip install ".[s3]"' in str(missing_extra("Reading s3:// URLs", "s3"))
