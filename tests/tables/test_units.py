"""Units in a results file are read, and what cannot be checked is said."""

import pytest
from support.commands import Study, differo

STUDY = """
[study]
budget = 9
seed = 0
algorithm = "de"
[variables]
temperature = { low = 20, high = 90, step = 5, start = 45 }
solvent = { choices = ["water", "ethanol"], start = "water" }
"""
LABELLED = [
    "id,temperature,value\n0,{} °C,87\n",
    "id,temperature,value\n0,{}℃,87%\n",
    "id;temperature;value\n0;{},0 deg C;87,0 %\n",
    "id,temperature (C),value (mg)\n0,{},87\n",
    "id,Temperature [°C],value/mg\n0,{} degC,87mg\n",
    "id;temperature, °C;value in mg/mL\n0;{};87 mg/ml\n",
    "id,temperature_C,value %\n0,{},87\n",
    "id,temperature,value (widgets)\n0,{},87 widgets\n",
    "id,temperature,value\n,°C,mg\n0,{},87\n",
    "id,temperature,value\n[-],[°C],[m2]\n\n0,{},8.7e1\n",
    "id,temperature,value\n0,{},$87\n",
    "id,temperature\uff08℃\uff09,value\uff08\uff05\uff09\n0,{},87%\n",
    'id,"temperature\n(°C)","value\r\nmg"\n0,{},87\n',
    "id,temperature,value (mg)\n0,{},8.7 \u00d7 10^1\n",
    "id;temperature;value (mg)\n0;{};870,0·10⁻¹\n",
]


@pytest.fixture
def study(tmp_path):
    study = Study(tmp_path, STUDY)
    study("ask", "-n", 2)
    return study


@pytest.mark.parametrize("content", LABELLED)
def test_a_setting_with_a_unit_is_checked_like_a_bare_one(study, content):
    error = study.refuses("tell", study.file(content.format(80)))
    assert "was asked with temperature = 45.0, not '80" in error
    answer = differo("tell", study.path, study.file(content.format(45)))
    assert "taken as they stand" in answer.err and study.status()["fun"] == 87


def test_add_reads_units_too(study):
    content = "temperature;solvent;value\n°C;;µg\n50;water;1.234,5\n55 °C;water;2,5 ug\n"
    study("add", study.file(content.encode("cp1252")))
    assert [(t["temperature"], t["value"]) for t in study.trials()[2:]] == [(50, 1234.5), (55, 2.5)]


def test_a_heading_may_end_in_the_unit_that_the_study_declares(tmp_path):
    declared = 'time = { low = 0, high = 9, unit = "min" }\n[objective]\nunit = "OD600"'
    study = Study(tmp_path, f"[variables]\n{declared}")
    study("add", study.file("time_min,value OD600,value_min\n3,0.5,0.1\n"))
    assert (study.status()["params"], study.status()["fun"]) == ({"time": 3}, 0.5)


def test_a_column_may_be_named_by_a_number(tmp_path):
    study = Study(tmp_path, "[variables]\n450 = [0, 1]")
    study("add", study.file("450,value\n0.5,2\nvalue,450\n1,0.25\n"))
    assert [(t["450"], t["value"]) for t in study.trials()] == [(0.5, 2), (0.25, 1)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,value\n0,5 mg\n1,2 g\n", "line 3: column 'value': '2 g' is in g, but an earlier"),
        ("id,value\n0,5 mW\n1,2 MW\n", "is in MW, but an earlier cell is in mW"),
        ("id,value (mg)\n0,5 g\n", "is in g, but the header says mg"),
        ("id,value (mg)\n,g\n0,5\n", "line 2: column 'value' is in g, but the header says mg"),
        ("id,value (mg)\n0,5\nid,value (g)\n1,5\n", "line 4: column 'value': '5' is in g"),
        ("id,value\n0,87%\n1,0.85\n", "some numbers are in % and some have no unit"),
        ("id,value\n0,0.85\n1,87%\n", "some numbers are in % and some have no unit"),
        ("id,value (mg),value (g)\n0,5,5\n", "two columns are named 'value'"),
        ("id,value_std\n0,5\n", "no column 'value' (it has 'value_std')"),
        ("id,value\n0,1.5k\n", "'1.5k' is not a number"),
        ("id,value\n0,5 or 6\n", "is not a number"),
        ("id,value\n,failed\n0,1\n", "line 2: column 'id': it is empty"),
        ("id,temperature (°C),value\n0,45 °F,1\n", "is in °F, but the header says °C"),
        ("id,temperature,temperature,value\n0,45,80,1\n", "not '80'"),
        ("id,temperature,temperature (actual),value\n0,45,80,1\n", "not '80'"),
        ("id,temperature,value\n0,about 80,1\n", "not 'about 80'"),
        ("id,solvent,value\n0,methanol,1\n", "solvent = 'water', not 'methanol'"),
        ("title\n" * 200 + "id,value\n0,1\n", "At most 199 lines"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_contradiction_is_refused(study, content, message):
    assert message in study.refuses("tell", study.file(content))
    assert study.status()["nfev"] == 0


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("id,temperature,value\n0,warm,1\n", "line 2: column 'temperature' is empty or cannot"),
        ("id,temperature,value\n0,,1\n1,#REF!,2\n", "line 2 and 1 more row: column 'temperature'"),
        ("id,solvent,value\n0,,1\n", "column 'solvent' is empty or cannot be read"),
        ("id,temprature,solvent,value\n0,80,water,1\n", "'temperature' (it has 'temprature')"),
        ("id,T,solvent,value\n0,80,water,1\n", "no column 'temperature' (it has 'T')"),
    ],
)
def test_a_check_that_cannot_be_made_gets_a_note(study, content, note):
    answer = differo("tell", study.path, study.file(content))
    assert answer.code == 0 and note in answer.err and "not checked" in answer.err


@pytest.mark.parametrize(
    "content",
    [
        "id,value\n0,1\n",
        "id,temperature,solvent,value,who\n0,45,water,1,me\n",
        "id,value,value (g)\n0,1,7\n",
        "title\n" * 199 + "id,value\n0,1\n",
    ],
    ids=lambda text: text[-40:],
)
def test_a_plain_file_gets_no_note(study, content):
    assert differo("tell", study.path, study.file(content)).err == ""
    assert study.status()["fun"] == 1
