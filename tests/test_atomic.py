import pytest

from soilens.atomic import replacing


def test_a_file_is_replaced_only_by_a_whole_one(tmp_path):
    target = tmp_path / "new folder" / "table.csv"
    with replacing(target) as partial:
        partial.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(target) as partial:
        partial.write_text("ha")
        assert target.read_text() == "old"
        raise KeyboardInterrupt
    assert [path.read_text() for path in target.parent.iterdir()] == ["old"]
