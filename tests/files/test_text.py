import gzip

import pytest

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.text import read_text

TEXT = "name: Café\nsize: 25 µm\n"


def saved(tmp_path, raw):
    path = tmp_path / "file.txt"
    path.write_bytes(raw)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, ending):
    assert read_text(saved(tmp_path, TEXT.replace("\n", ending).encode(encoding))) == TEXT


def test_gzip_and_a_code_fence_are_taken_off(tmp_path):
    assert read_text(saved(tmp_path, gzip.compress(f"```yaml\n{TEXT}```\n".encode()))).lstrip() == TEXT


@pytest.mark.parametrize(("text", "encoding"), [(TEXT, "cp1252"), ("name: テスト観測\n", "cp932")])
def test_a_clear_code_page_is_read_and_named(tmp_path, text, encoding):
    with pytest.warns(ZododaskWarning, match=encoding):
        assert read_text(saved(tmp_path, text.encode(encoding))) == text


def test_an_unclear_code_page_is_asked_for(tmp_path):
    path = saved(tmp_path, "a\n北京观测\n".encode("gbk").replace("测".encode("gbk"), "京".encode("gbk")))
    with pytest.raises(ZododaskError, match=r"line 2.*encoding="):
        read_text(path)
    assert read_text(path, "gbk") == "a\n北京观京\n"


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"x" * 2000, "limit"),
        (gzip.compress(b"x" * 2000), "limit"),
        (gzip.compress(TEXT.encode())[:-12], "truncated or damaged"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=["large", "large unpacked", "cut", "binary"],
)
def test_files_that_cannot_be_read_name_the_cause(tmp_path, raw, cause):
    with pytest.raises(ZododaskError, match=rf"file\.txt.*{cause}"):
        read_text(saved(tmp_path, raw), max_bytes=1000)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(ZododaskError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(ZododaskError, match="is a folder"):
        read_text(tmp_path)
