from dataclasses import dataclass

import pytest

import pyboomss as pb
from pyboomss.storage import _schema
from pyboomss.storage._archive import read_archive, write_archive


@dataclass
class Renamed:
    shape: float
    _b: float


def test_every_record_has_its_class():
    assert callable(pb.load)
    assert _schema._CLASSES.keys() == _schema.SCHEMA.keys()


def test_a_class_may_change_its_name_and_its_fields_without_changing_the_format(
    tmp_path, monkeypatch
):
    write_archive(tmp_path / "old", "test", {"value": pb.GammaPrior(2, 3)})
    for registry in ("_CLASSES", "_ATTRIBUTES"):
        monkeypatch.setattr(_schema, registry, {})
    with pytest.raises(TypeError, match="do not map"):
        _schema.stored("GammaPrior")(Renamed)
    _schema.stored("GammaPrior", a="shape")(Renamed)
    assert read_archive(tmp_path / "old")[1] == {"value": Renamed(2, 3)}
    assert _schema.to_record(Renamed(2, 3)) == ("GammaPrior", {"a": 2, "b": 3})
