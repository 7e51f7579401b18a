import pytest

from adapters.errors import InputError
from monitor.config.tables import read_toml


@pytest.mark.parametrize(
    ("content", "fix"),
    [
        ("a = 1\nb =\xa02\n".encode(), "no-break"),
        ("a = \u201cx\u201d\n".encode(), "curly quotes"),
        (b"```toml\na = 1\n```\n", "delete the lines"),
        (b"a = 1\n# caf\xe9\n", r"line 2\); save it as UTF-8"),
    ],
)
def test_pasted_mistakes_get_their_fix(tmp_path, content, fix):
    (tmp_path / "ward.toml").write_bytes(content)
    with pytest.raises(InputError, match=fix):
        read_toml(tmp_path / "ward.toml")
