"""The configuration, as people write it and as editors save it."""

import codecs
import re
import unicodedata
from dataclasses import replace

import pytest

from support import plant
from wearline.agent.config.load import load
from wearline.agent.modelfile import write_model
from wearline.agent.settings.groups import group_of
from wearline.errors import InputError

GROUP = '[[group]]\nname = "Süd"\nassets = "Kühler-*"\n'
WHOLE = f"# Größe in µm\n{GROUP}threshold = 0.35\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "wearline.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path)

    return read


@pytest.mark.parametrize(
    "saved",
    [
        WHOLE.encode("utf-8-sig"),
        WHOLE.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + WHOLE.encode("utf-16-be"),
        WHOLE.encode("utf-16-le"),
        WHOLE.replace("\n", "\r\n").encode("cp1252"),
        WHOLE.replace("\n", "\r"),
        WHOLE.replace(" = ", "\u00a0=\u00a0"),
        unicodedata.normalize("NFD", WHOLE),
    ],
    ids=["bom", "utf16", "utf16be", "unmarked", "ansi", "cr", "nbsp", "nfd"],
)
def test_it_survives_an_editor(read, saved):
    groups = read(saved).groups
    assert group_of(groups, "Kühler-1").wear.threshold == 0.35
    assert group_of(groups, "Kuhler-1") is None


def test_another_code_page_is_harmless_in_a_comment_and_refused_in_a_pattern(read):
    text = '# 水泵\n[[group]]\nname = "p"\nthreshold = 1\n'
    assert read(text.encode("gbk")).groups[0].name == "p"
    with pytest.raises(InputError, match="UTF-8"):
        read(f'{text}assets = "水泵-*"'.encode("gbk"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("direction = “rising”", "line 6: it has curly quotes"),
        ('model = "C:\\Users\\me\\m.json"', "line 6: a backslash"),
        ('model = "C:\\temp\\new.json"', "in model, a backslash"),
        ("quantum = 0,025", "decimal point"),
        ("direction = rising", "double quotes"),
        ("threshold = 1", "line 6: this is not valid TOML"),
        ("treshold = 1", "Did you mean 'threshold'"),
        ('policy = "optimum"', "Did you mean 'optimal'"),
        ("lead_time = -1", "at least 0"),
        ("max_failure_probability = 5", "0.05 for 5 %"),
        ('inspect_every = "soon"', '"15 min"'),
        ('inspect_every = 1\nreadings = "on_demand"', "for streams"),
        ('time_unit = "cycles"\nclock = "calendar"', "cannot tell ages"),
        ('time_unit = "cycles"\nsilent_after = 5', '"2 h"'),
        ("costs = { preventive = 5, failure = 2 }", "whole cost of a failure"),
        ('model = "absent.json"', "absent.json"),
        (f"{GROUP}threshold = 1", "are named 'Süd'"),
        ('[[system]]\nname = "s"\nassets = "*"', "'setup_cost' is missing"),
        ("[mqqt]", "Did you mean 'mqtt'"),
    ],
)
def test_a_mistake_is_named(read, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(WHOLE + line)


def test_a_syntax_error_never_shows_its_line(read):
    with pytest.raises(InputError) as caught:
        read(WHOLE + "[mqtt]\nurl = mqtt://me:hunter2@host")
    assert "hunter2" not in str(caught.value)


def test_notepads_extra_ending_is_pointed_out(tmp_path):
    (tmp_path / "w.toml.txt").write_text("")
    with pytest.raises(InputError, match=r"saved as w\.toml\.txt"):
        load(tmp_path / "w.toml")


def test_the_first_matching_group_applies_and_a_hidden_one_is_an_error(read):
    general = '[[group]]\nname = "rest"\nthreshold = 1\n'
    groups = read(WHOLE + general).groups
    assert [group_of(groups, name).name for name in ("Kühler-1", "x")] == ["Süd", "rest"]
    with pytest.raises(InputError, match="takes every asset"):
        read(general + WHOLE)


def test_lengths_of_time_may_name_their_unit(read):
    keys = 'time_unit = "Days"\nlead_time = "36 h"\ninspect_every = 2\nsilent_after = 0.5'
    (group,) = read(WHOLE + keys).groups
    assert (group.time_unit, group.terms.lead_time, group.inspect_every) == ("d", 1.5, 2)
    assert group.silent_after == 43200


def test_a_model_fills_in_what_the_group_leaves_out_and_may_not_contradict_it(read, tmp_path):
    write_model(tmp_path / "m.json", replace(plant.model(), time_unit="d"))
    text = GROUP + 'model = "m.json"\n'
    (group,) = read(text).groups
    assert (group.wear.threshold, group.time_unit) == (10, "d")
    assert read(text + "threshold = 12").groups[0].wear.threshold == 12
    for line in ('direction = "falling"', 'time_unit = "h"'):
        with pytest.raises(InputError, match="the model was fitted with"):
            read(text + line)
