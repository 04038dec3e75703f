"""Code pages in a configuration."""

import pytest

from wearline.agent.config.document import read_toml
from wearline.errors import InputError


@pytest.mark.parametrize(
    ("name", "page"), [("Насос", "cp1251"), ("水泵", "gbk"), ("表示", "cp932")]
)
def test_a_name_in_an_unknown_code_page_is_refused(tmp_path, name, page):
    (tmp_path / "a.toml").write_bytes(f'name = "{name}"\n'.encode(page))
    with pytest.raises(InputError, match="the file as UTF-8"):
        read_toml(tmp_path / "a.toml")


def test_a_stray_byte_spoils_no_other_letter(tmp_path):
    (tmp_path / "a.toml").write_bytes('name = "Kühler"\n'.encode() + b"# 20 \xb0C\n")
    assert read_toml(tmp_path / "a.toml").data == {"name": "Kühler"}
