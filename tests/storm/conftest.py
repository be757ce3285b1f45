import pytest

from dnres.storm import read_track


@pytest.fixture
def read(tmp_path):
    """Read a track from one text, or from a list of them as that many files."""

    def from_text(texts, name=None, encoding="utf-8", **options):
        paths = []
        for text in [texts] if isinstance(texts, str) else texts:
            paths.append(tmp_path / f"track{len(paths)}.txt")
            paths[-1].write_bytes(text.encode(encoding))
        return read_track(paths, name, **options)

    return from_text
