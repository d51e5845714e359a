"""Study files and results files read the same however they were saved."""

import pytest
from support.commands import Study, differo, rows

STUDY = """# Größe in µm
[study]
budget = 20
seed = 1
[variables]
"Größe" = { low = 1, high = 5000, log = true }
core = { choices = ["air", "Weißblech", 4.7e-9] }
[constraints.loss]
max = 1.5
"""
CLEAN = "id,value,loss,note\n0,1234.5,0.25,Größe\n1,-0.125,2,b\n2,failed,,c\n3,,,d\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": CLEAN.replace("\n", "\r").encode("mac-roman"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "separator line": "sep=;\n" + GERMAN,
    "tabs and commas": GERMAN.replace(";", "\t"),
    "quoted commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "letter case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , "),
    "title": 'Bench 2, "id value loss\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "float ids": "loss,x,VALUE,id\n.25,,1.2345D+03,0.0\n2,,\u22120.125,1.0\n,,NaN,2.0\n",
    "joined": "id,value,loss\n0,1234.5,0.25\n\ufeffloss,id,value\n2,1,-0.125\n0,2,inf\n",
    "numpy": "# id value loss\n0.0e+00  1234.5 0.25\n1.0e+00 -0.125 2\n2 nan nan\n",
    "cell of two lines": CLEAN.replace(",b", ',"b\n# 7,8,9"'),
}


@pytest.fixture
def study(tmp_path):
    study = Study(tmp_path, STUDY)
    study("ask", "-n", 4)
    return study


@pytest.mark.parametrize("how", SAVED)
def test_results_read_the_same(study, how):
    study("tell", study.file(SAVED[how]))
    assert [(t["state"], t["value"], t["loss"]) for t in study.trials()] == [
        ("complete", 1234.5, 0.25),
        ("complete", -0.125, 2),
        ("failed", None, None),
        ("pending", None, None),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,value,loss\n0,1,1\n1,"1,234",1\n', "line 3: column 'value': '1,234' may be 1.234 or"),
        ("id;value;loss\n0;1,5;1\n1;1.234;1\n", "line 3: column 'value': '1.234' may be"),
        ("id,value,loss\n0,1,1\n1,1,5,1\n", "line 3 has 4 cells"),
        ("id,value,loss\n0,1,1\n1;2;3\n", "line 3 does not use"),
        ("id,value,loss\n0,1,1\n1,#DIV/0!,1\n", "line 3: column 'value': '#DIV/0!' is not a"),
        ("id,value,loss\n0,1,1\n1,10²,1\n", "line 3: column 'value': '10²' is not a"),
        ("id,value,loss\n0,1,1\n1,1,\n", "line 3: column 'loss': it is empty"),
        ("id,value,loss\n0,1,1\n1.5,1,1\n", "line 3: '1.5' is not a trial's id"),
        ("id,value,loss\n0,1,1\n99,1,1\n", "line 3: trial 99 was never asked"),
        ("id,value,loss\n0,1,1\n0,2,1\n", "line 3: trial 0 has another result on line 2"),
        ('id,value,loss,note\n0,1,1,"open\n1,1,1,\n', "line 2: a quote is left open"),
        ("id,value,Value,loss\n0,1,2,1\n", "line 1: two columns are named 'value'"),
        ("id,valeu,loss\n0,1,1\n", "line 1: the header has no column 'value' (it has 'valeu')"),
        ("0,1,1\n", "has no header"),
        ("", "is empty"),
        (b"PK\x03\x04\x14\0", "save it as CSV"),
    ],
)
def test_a_doubtful_file_is_refused_whole_with_its_line_and_cause(study, content, message):
    error = study.refuses("tell", study.file(content))
    assert "results.csv" in error and message in error
    assert study.status()["nfev"] == 0


@pytest.mark.parametrize(("mark", "value"), [(",", 1.234), (".", 1234)])
def test_the_decimal_option_settles_a_doubt(study, mark, value):
    study("tell", study.file("id\tvalue\tloss\n0\t1,234\t1\n"), "--decimal", mark)
    assert study.status()["fun"] == value


def test_add_reads_choices_as_a_spreadsheet_saves_them(study):
    content = "GRÖSSE;core;value;loss\n2,5;weißblech;3;0\n7;4,70E-09;2;0\n"
    study("add", study.file(content.encode("cp1252")))
    added = [(t["Größe"], t["core"]) for t in study.trials() if t["state"] == "added"]
    assert added == [(2.5, "Weißblech"), (7, 4.7e-9)]


def test_the_names_in_a_results_file_show_its_code_page(tmp_path):
    study = Study(tmp_path, STUDY.replace("constraints.loss", 'constraints."потери"'))
    study("ask")
    study("tell", study.file("id;value;потери\n0;2;0,5\n".encode("cp1251")))
    assert study.status()["constraints"] == {"потери": 0.5}


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        STUDY.replace("\n", "\r\n").encode("cp1252"),
        STUDY.replace("\n", "\r"),
        STUDY.replace("[study]", "[Study]").replace("budget = 20", "BUDGET = 2e1"),
    ],
    ids=["bom", "utf-16", "cp1252", "cr", "case"],
)
def test_study_files_read_the_same(study, saved):
    clean = study("pending")
    assert Study(study.folder, saved)("pending") == clean
    assert list(rows(clean)[0]) == ["id", "Größe", "core"]


def test_a_study_file_in_another_script_needs_its_code_page(tmp_path):
    study = Study(tmp_path, '[study]\nbudget = 1\n[variables]\n"зазор" = [0, 1]'.encode("cp1251"))
    assert "line 4 is in an unknown code page" in study.refuses("ask")
    assert study("ask", "--encoding", "cp1251").startswith("id,зазор\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "[study]: unknown key 'budgte': did you mean 'budget'?"),
        ("[variables]", "[varaibles]", "did you mean 'variables'?"),
        ("high", "hihg", "variable 'Größe': unknown key 'hihg': did you mean 'high'?"),
        ("max =", "maxx =", "constraint 'loss': unknown key 'maxx': did you mean 'max'?"),
        ("seed = 1", "timeout = 1", "'timeout' belongs under [simulator]"),
        ("budget = 20", "algorithm = 'lshade'", "budget"),
        ("budget = 20", 'budget = "20"', "budget must be a whole number"),
        ("budget = 20", "budget = 0", "budget"),
        ("seed = 1", "workers = 0", "workers must be from 1"),
        ("seed = 1", 'algorithm = "dpd"', "dpde"),
        ("low = 1", "low = 0", "variable 'Größe'"),
        ("log = true", "start = 9999", "Größe"),
        ("core =", "value =", "reserved"),
        ("max = 1.5", "max = 1,5", "write a decimal point"),
        ("max = 1.5", "max = 1\nmin = 2", "'min' is above 'max'"),
        ("max = 1.5", "max = 1\npattern = '('", "not a regular expression"),
        ("max = 1.5", 'max = 1\npattern = "\\s"', "single quotes"),
        ("max = 1.5", 'max = 1\nfile = "../x"', "inside the trial's folder"),
        ("[variables]", '[simulator]\ncommand = "a -b"\n[variables]', '["a", "-b"]'),
    ],
)
def test_a_mistake_in_the_study_file_gets_one_line(tmp_path, old, new, message):
    study = Study(tmp_path, STUDY.replace(old, new))
    error = study.refuses("ask")
    assert "study.toml" in error and message in error and error.count("\n") == 1
    assert not (tmp_path / "study.db").exists()


def test_missing_files_are_named(study):
    assert "absent.toml" in differo("status", study.folder / "absent.toml").err
    assert "absent.csv: No such file" in study.refuses("tell", study.folder / "absent.csv")
    assert "no [simulator]" in study.refuses("run")
