"""Long tables, quality columns, workbooks, DataFrames and arrays, through the one reader."""

import json
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

import symloop as sl
from symloop.symbolic import InputError, SymloopWarning, Variable

TANK = sl.Model(
    "tank",
    states={"p": Variable(1e5, unit="Pa")},
    inputs={"u": Variable(0.5, min=0, max=1)},
    disturbances={"d": 0},
    dynamics={"p": "u + d"},
)
NAMES = {"u": "HV1.OP", "p": "PT1.PV"}
LOG = [
    "HV1.OP,2026-03-10 22:00:00,20,%,Good",
    "HV1.OP,2026-03-10 22:02:00,30,%,Good",
    "PT1.PV,2026-03-10 22:00:30,1.5,bara,Good",
    "PT1.PV,2026-03-10 22:01:00,0,bara,Bad",
    "PT1.PV,2026-03-10 22:01:45,I/O Timeout,bara,Good",
    "PT1.PV,2026-03-10 22:03:00,2.5,bara,Good",
    "TT9.PV,2026-03-10 21:00:00,80,degC,Good",
]


@pytest.fixture
def saved(tmp_path):
    def saved(*lines, name="log.csv"):
        (path := tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return path

    return saved


def knots(signal):
    return signal.times.tolist(), signal.values.tolist()


def check_log(source, **settings):
    record = sl.read_record(source, TANK, columns=NAMES, hold=True, **settings)
    assert knots(record.inputs["u"]) == ([0, 120], [0.2, 0.3])
    assert knots(record.measured["p"]) == ([30, 180], [1.5e5, 2.5e5])
    assert record.dropped["p"]["bad quality"] == 1
    return record


@pytest.mark.parametrize("seed", range(4))
def test_a_long_table_in_any_order(saved, seed):
    rows = [LOG, LOG[::-1]][seed] if seed < 2 else random.Random(seed).sample(LOG, len(LOG))
    record = check_log(saved("Tag,Timestamp,Value,Unit,Quality", *rows))
    assert record.dropped == {"p": {"bad quality": 1, "no number": 1}}
    assert (record.unused, record.absent) == (("TT9.PV",), ("d",))
    assert "p from PT1.PV: measured, 2 values; left out 1 with bad quality" in str(record)


def test_quality_as_codes(saved):
    def log(good, bad):
        rows = (row.replace("Good", good).replace("Bad", bad) for row in LOG)
        return saved("Tag,Timestamp,Value,Unit,Status", *rows)

    check_log(log("192", "24"))
    with pytest.raises(InputError, match=r"codes 0, 1.*good='0'"):
        check_log(log("0", "1"))
    check_log(log("0", "1"), good="0")


@pytest.mark.parametrize(
    "header",
    [
        "Time;HV1.OP (%);Time;PT1.PV (bara);Quality",
        "HV1.OP Timestamp;Value [%];PT1.PV Timestamp;Value [bara];Quality",
    ],
)
def test_a_time_column_for_each_tag(saved, header):
    rows = ["22:00:00;20;22:00:30;1,5;Good", "22:02:00;30;22:01:00;0;Bad", ";;22:03:00;2,5;Good"]
    check_log(saved(header, *rows))


def test_a_wide_table_with_values_only_where_they_change(saved):
    rows = ["0,20,,", "30,,1.5,Good", "60,,0,Bad", "120,30,,", "180,,2.5,Good"]
    check_log(saved("time,HV1.OP [%],PT1.PV [bara],PT1.PV quality", *rows))


def test_a_simulation_takes_a_long_table_only_with_its_names(saved, cli, tmp_path):
    path = saved("Tag,Timestamp,Value,Unit,Quality", *LOG)
    with pytest.raises(InputError, match=r"HV1.OP, PT1.PV, TT9.PV.*columns="):
        sl.read_signals(path, TANK)
    with pytest.warns(SymloopWarning, match="left out PT1.PV, TT9.PV"):
        signals = sl.read_signals(path, TANK, columns={"u": "HV1.OP"})
    assert knots(signals["u"]) == ([0, 120], [0.2, 0.3])
    TANK.save(model := tmp_path / "tank.toml")
    words = ["--input", str(path), "--map", "u=HV1.OP", "--hold", "--until", "180", "--json"]
    assert json.loads(cli("simulate", str(model), *words).out)["final"]["p"] == pytest.approx(
        100042
    )
    table = sl.read_csv(path, ["HV1.OP", "PT1.PV"], gaps="hold")
    assert (table.time.tolist(), table["HV1.OP"].tolist()) == ([0, 30, 120, 180], [20, 20, 30, 30])


def test_a_stated_unit_and_a_window_of_timestamps(saved):
    path = saved("Tag,Timestamp,Value,Unit,Quality", *LOG)
    names = saved("u = HV1.OP", "p = PT1.PV [kPa]", name="names.txt")
    record = sl.read_record(path, TANK, columns=names, window=("2026-03-10 22:01", None))
    assert (record.start, knots(record.measured["p"])) == (60, ([180], [2500]))
    with pytest.raises(InputError, match="'noon' is no time"):
        sl.read_record(path, TANK, columns=names, window=("noon", None))


def test_an_input_beyond_its_range_is_taken_for_a_wrong_unit():
    with pytest.warns(SymloopWarning, match="u runs from 20 to 30, beyond"):
        sl.read_record({"time": [0, 1], "u": [20, 30], "p": [1, 2]}, TANK)


def test_a_tag_keeps_to_one_unit(saved):
    path = saved("Tag,Timestamp,Value,Unit,Quality", *LOG, "PT1.PV,2026-03-10 22:04:00,3,psi,Good")
    with pytest.raises(InputError, match=r"row 9.*'psi' is not the 'bara'"):
        check_log(path)


@pytest.mark.parametrize(
    ("zones", "settings"),
    [
        ([""] * 4, {"timezone": "Europe/Oslo"}),
        ([" Europe/Oslo"] * 4, {}),
        ([" CEST", " CEST", " CET", " CET"], {}),
    ],
)
def test_each_tag_passes_the_repeated_hour_in_its_own_order(saved, zones, settings):
    stamps = [f"2024-10-27 0{hour}:30:00{zone}" for hour, zone in zip("1223", zones, strict=True)]
    rows = [f"{tag},{stamp},{n}" for tag in "dp" for n, stamp in enumerate(stamps)]
    record = sl.read_record(saved("tag,time,value", *rows), TANK, **settings)
    assert (
        knots(record.measured["p"])
        == knots(record.inputs["d"])
        == ([0, 3600, 7200, 10800], [0, 1, 2, 3])
    )


STAMPS = pd.date_range("2026-03-10", periods=3, freq="min")


@pytest.mark.parametrize(
    "source",
    [
        pd.DataFrame({"p": [1.234, np.nan, 3]}, STAMPS),
        pd.DataFrame({"p": [1.234, np.nan, 3]}, STAMPS.tz_localize("Asia/Tokyo")),
        pd.DataFrame({"p": [1.234, None, 3]}, STAMPS - STAMPS[0]),
        pd.DataFrame({"time [min]": [0, 1, 2], "p": [1.234, np.nan, 3]}),
        {"p": [1.234, np.nan, 3], "time": STAMPS.to_numpy()},
        np.rec.fromarrays([[0, 60, 120], [1.234, np.nan, 3]], names="t,p"),
        {"p": sl.Recording([0, 120], [1.234, 3])},
    ],
)
def test_frames_and_arrays(source):
    assert knots(sl.read_record(source, TANK).measured["p"]) == ([0, 120], [1.234, 3])


def workbook(path, **sheets):
    """The least that makes an Office Open XML workbook. A sheet is its cells by address."""
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(path, "w") as book:
        entries = (f'<sheet name="{name}" sheetId="1" r:id="{name}"/>' for name in sheets)
        text = f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>{"".join(entries)}</sheets>'
        book.writestr("xl/workbook.xml", text + "</workbook>")
        for part, targets in {
            "_rels/.rels": {"officeDocument": ["xl/workbook"]},
            "xl/_rels/workbook.xml.rels": {"worksheet": [f"worksheets/{n}" for n in sheets]},
        }.items():
            entries = (
                f'<Relationship Id="{n.split("/")[1]}" Type="{links}/{kind}" Target="{n}.xml"/>'
                for kind, names in targets.items()
                for n in names
            )
            book.writestr(part, f"<Relationships>{''.join(entries)}</Relationships>")
        for name, cells in sheets.items():
            entries = (
                f'<c r="{at}" t="str"><v>{v}</v></c>'
                if isinstance(v, str)
                else f'<c r="{at}"><v>{v}</v></c>'
                for at, v in cells.items()
            )
            text = f"<worksheet><sheetData><row>{''.join(entries)}</row></sheetData></worksheet>"
            book.writestr(f"xl/worksheets/{name}.xml", text)
    return path


CELLS = {"A1": "Rig 2", "B3": "time", "C3": "p", "B4": 0, "C4": 1.234, "B5": 60, "C5": 3}


def test_a_workbook_and_its_sheets(tmp_path):
    path = workbook(tmp_path / "log.xlsx", empty={}, first=CELLS)
    assert sl.read_csv(path)["p"].tolist() == [1.234, 3]
    workbook(path, first=CELLS, second=CELLS | {"C5": "Bad"})
    with pytest.raises(InputError, match=r"sheets first, second.*sheet="):
        sl.read_csv(path)
    with pytest.raises(InputError, match="row 5, column p: 'Bad'"):
        sl.read_csv(path, sheet="second")


def test_an_open_document_and_its_repeated_cells(tmp_path):
    def document(repeats):
        text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        number = '<table:table-cell office:value-type="float" office:value="{}" {}/>'
        wide = f'table:number-columns-repeated="{repeats}"'
        blank = '<table:table-cell table:number-columns-repeated="1024"/>'
        rows = [
            (1, text.format("time") + text.format("p")),
            (1, number.format(0, "") + number.format(1.5, "")),
            (repeats, number.format(60, "") + number.format(3, wide)),
            (10**6, blank),
        ]
        row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
        table = f'<table:table table:name="a">{"".join(row.format(*r) for r in rows)}</table:table>'
        with zipfile.ZipFile(path := tmp_path / "log.ods", "w") as book:
            book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            book.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")
        return path

    assert sl.read_csv(document(1))["p"].tolist() == [1.5, 3]
    with pytest.raises(InputError, match="81,027,002 cells"):
        sl.read_csv(document(9000))


def test_a_damaged_or_huge_workbook_is_refused(tmp_path):
    path = workbook(tmp_path / "log.xlsx", first=CELLS | {"XFD1048576": 1})
    with pytest.raises(InputError, match="17,179,869,184 cells"):
        sl.read_csv(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="damaged"):
        sl.read_csv(path)
