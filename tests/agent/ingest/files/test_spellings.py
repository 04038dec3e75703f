"""One small table, saved in many ways, always gives the same readings."""

import pytest

CLEAN = "asset,time,value\nKühler,0,0.125\nKühler,1500,1250.5\npump,10,-0.5\n"
ROWS = [("Kühler", 0, 0.125), ("Kühler", 1500, 1250.5), ("pump", 10, -0.5)]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = "Anlage;Betriebsstunden;Messwert\nKühler;0;0,125\nKühler;1.500;1.250,5\npump;10;-0,5\n"

SAME = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "one stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "power loss and ctrl-z": CLEAN + "\0\0\0\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "markdown": "|asset|time|value|\n|---|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.splitlines()),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "declared separator": "sep=!\n" + CLEAN.replace(",", "!"),
    "trailing separator": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n  \n"),
    "german": GERMAN,
    "german with a title": "Export, Halle 3, März\n" + GERMAN,
    "french": GERMAN.replace(".", "\u202f"),
    "quoted decimal commas": 'asset,time,value\nKühler,0,"0,125"\nKühler,1.500,"1250,5"\n'
    'pump,10,"-0,5"\n',
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("1500", '"1,500"'),
    "swiss": CLEAN.replace("1250.5", "1'250.5"),
    "exponent": CLEAN.replace("0.125", "1.25E-01"),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountant": CLEAN.replace("-0.5", "(0.5)"),
    "trailing minus": CLEAN.replace("-0.5", "0.5-"),
    "full width": CLEAN.replace("0.125", "０．１２５"),
    "unit in each cell": HEADER + "\n" + BODY.replace("\n", " mm\n"),
    "title": "Wear of the pumps\n\n" + CLEAN,
    "export details": "Machine,Line 3\nDate,2024-03-01\nTime,10:00\n# by hand\n" + CLEAN,
    "group row": "Details,,Values\n" + CLEAN,
    "unit rows": HEADER + "\n,h,m/s2\n,,Avg\n" + BODY,
    "header repeated": CLEAN.replace("pump", HEADER + "\n# restart\npump"),
    "capitals and units": "ASSET,Time (h),Value [mm]\n" + BODY,
    "synonyms": "Equipment ID,run_hours,Reading\n" + BODY,
    "names that contain synonyms": "Machine,Test Hours,Flank wear (mm)\n" + BODY,
    "unknown value name": "unit,cycle,crack\n" + BODY,
    "commented header": "# asset,time,value\n" + BODY,
    "other columns": ',date,value,note,time,asset\n0,2024-01-01,0.125,"a\nb",0,Kühler\n'
    "1,2024-01-02,1250.5,x;y;z,1500,Kühler\n2,2024-01-03,-0.5,,10,pump\n",
    "json lines": '{"asset":"Kühler","time":0,"value":0.125}\n// remark\n\n'
    '{"Value":1250.5,"Time":1500,"Asset":"K\\u00fchler",}\n{"asset":"pump","time":10,"value":"-0.5"}',
    "json array": '[\n {\n  "asset": "Kühler",\n  "time": 0,\n  "value": 0.125\n },\n'
    ' {"asset":"Kühler","time":1.5e3,"value":1250.5},{"asset":"pump","time":10,"value":-0.5}\n]',
}


@pytest.mark.parametrize("name", SAME)
def test_reads_like_the_clean_file(read, name):
    found = read(SAME[name])
    assert (found.rows, found.skipped) == (ROWS, {})


def test_a_clean_file_needs_no_remark_and_keeps_its_line_numbers(read):
    found = read(CLEAN)
    assert found.notes == []
    assert [m.line for m in found.messages] == [2, 3, 4]


def test_windows_1252_is_said_to_be_assumed(read):
    assert "'Kühler'" in read(CLEAN.encode("cp1252")).notes[0]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Насос", "cp1251"), ("水泵", "gbk"), ("ポンプ", "cp932"), ("Łożysko", "cp1250")],
)
def test_other_code_pages_are_offered_not_guessed(read, name, encoding):
    content = f"asset,time,value\n{name},1,0.5\n".encode(encoding)
    assert f"{encoding} gives '{name}'" in read.refusal(content)
    assert read(content, "--encoding", encoding).rows == [(name, 1, 0.5)]


@pytest.mark.parametrize("encoding", ["klingon", "hex", "ascii"])
def test_a_wrong_encoding_names_the_flag(read, encoding):
    assert "--encoding" in read.refusal(CLEAN, "--encoding", encoding)


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("time;value\n1;950\n2;1.050\n", 1.05, 1050),
        ("time;value\n1;950\n2;1,050\n", 1050, 1.05),
        ("time\tvalue\n1\t1,040\n2\t1,050\n", 1050, 1.05),
        ('time,value\n1,950\n2,"1,050"\n', 1050, 1.05),
    ],
)
def test_one_mark_before_three_digits_is_asked_about(read, content, point, comma):
    assert "--decimal" in read.refusal(content)
    assert read(content, "--decimal", "point").values[1] == point
    assert read(content, "--decimal", "comma").values[1] == comma


@pytest.mark.parametrize("content", ["time,value\n1,1.856\n", "time;value\n1;1,856\n"])
def test_three_decimals_with_the_separators_usual_mark(read, content):
    assert read(content).values == [1.856]


@pytest.mark.parametrize(
    "cell", ["", "NaN", "inf", "1e999", "n/a", "#DIV/0!", "ca. 3", "1_000", "1.2.3", "<0.1", "2k"]
)
def test_a_cell_that_is_no_number_is_skipped_by_line(read, cell):
    found = read(f"Title\nasset,time,value\np,1,0.5\n\np,2,{cell}\np,3,0.7\n")
    assert (found.values, list(found.skipped)) == ([0.5, 0.7], [5])


@pytest.mark.parametrize("row", ["p,2,0,6,", "p,2,0.6,a,b", 'p,2,0.6,"open', "Total,4,1.2,"])
def test_a_misshapen_row_spoils_no_other(read, row):
    found = read(f"asset,time,value,note\np,1,0.5,\n{row}\np,3,0.7,\n")
    assert (found.values, list(found.skipped)) == ([0.5, 0.7], [3])


def test_two_stray_quotation_marks_do_not_swallow_the_rows_between(read):
    found = read('asset,time,value,note\np,1,0.5,"\np,2,0.6,\np,3,0.7,"\np,4,0.8,\n')
    assert (found.values, list(found.skipped)) == ([0.6, 0.8], [2, 4])


def test_unquoted_decimal_commas_are_refused(read):
    assert "quotation marks" in read.refusal("asset,time,value\np,1,0,5\np,2,0,6\n")
