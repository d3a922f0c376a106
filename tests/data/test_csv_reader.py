import warnings

import numpy as np
import pytest

from symloop.common.errors import SymloopError, SymloopWarning
from symloop.data.csv_reader import read_csv

CLEAN = "time,débit\n0,0.5\n30,-1.25\n90,1234.5\n"


@pytest.fixture
def read(tmp_path):
    def read(content, columns=None, **settings):
        path = tmp_path / "données.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_csv(path, columns, **settings)

    return read


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("-1.25", "(1.25)"),
        CLEAN.replace("-1.25", "1.25-"),
        CLEAN.replace("é", "e\u0301"),
        "sep=;\ntime;débit\n0;0,5\n30;−1,25\n90;1.234,5\n",
        "time;débit;\n0;0,5;\n30;-1,25;\n90;1\u00a0234,5;\n",
        'time,débit\n0,"0,5"\n30,"-1,25"\n90,"1234,5"',
        'time,débit\n0,.5\n30,-125E-2\n90,"1,234.5"\n',
        "Time, flow and more\nDate,2024-03-01\n\n TIME , Débit \ns,m3/h\n\n"
        "0,0.5\n,\n30,-1.25\n90,1234.5\n",
        'note,débit [kg/s],Time (min)\n"a, b\nc",0.5,0\nBad,-1.25,0.5\n,1234.5,1.5\nTotal,1,\n',
        "# time,débit\n0,0.5\n# paused\n30,-1.25\n90,1234.5\nEnd of report\n",
        "Date;Time;débit\n31.12.2023;23:59:30;0,5\n"
        "01.01.2024;00:00:00;-1,25\n01.01.2024;00:01:00;1234,5",
    ],
)
def test_every_spelling_of_a_file_gives_the_same_table(read, content):
    table = read(content, ["débit"])
    assert table.time.tolist() == [0, 30, 90]
    assert table["débit"].tolist() == [0.5, -1.25, 1234.5]


@pytest.mark.parametrize(
    ("first", "second", "settings", "seconds"),
    [
        ("2024-02-28T23:59:59.5Z", "2024-03-01T00:00:00Z", {}, 86400.5),
        ("2024-03-31 01:59:00+01:00", "2024-03-31 03:01:00+02:00", {}, 120),
        ("31/03/2024 01:59:00 +0100", "31/03/2024 03:01:00 +0200", {}, 120),
        ("2024/1/2 9:00", "2024/1/3 9:01", {}, 86460),
        ("1/2/2024 11:59:00 AM", "1/2/2024 12:01:00 PM", {}, 120),
        ("1/12/2024 11:59 PM", "1/13/2024 12:01 AM", {}, 120),
        ("01/02/2024", "02/02/2024", {"dates": "day-first"}, 86400),
        ("01/02/2024", "02/02/2024", {"dates": "month-first"}, 31 * 86400),
        ("31-Jan-24 23:00:00", "01-Feb-24 00:00:00", {}, 3600),
        ("Wed Jan 31 23:00:00 2024", "Thu Feb 1 00:00:00 2024", {}, 3600),
        ("January 31, 2024 11:00 PM", "February 1, 2024 1:00 AM", {}, 7200),
        ("09:59:58,5", "10:00:00,0", {}, 1.5),
        ("10:00", "10:30", {"dates": "mm:ss"}, 30),
        ("10:00", "10:30", {"dates": "hh:mm", "time_unit": "min"}, 30),
        ("1700000000", "1700000007", {"dates": "unix"}, 7),
        ("45300.5", "45300.75", {"dates": "excel"}, 21600),
    ],
)
def test_timestamps_count_from_the_first_row(read, first, second, settings, seconds):
    assert read(f"Timestamp;u\n{first};1\n{second};2\n", **settings).time.tolist() == [0, seconds]


GAP = "time,u\n" + "".join(f"{t},{t}\n" for t in (0, 1, 2, 3, 4, 14, 15))


@pytest.mark.parametrize(
    ("content", "row", "setting", "moment", "value"),
    [
        ('time,u\n0,1\n1,"1,234"\n', 3, "decimal=point", 1, 1234),
        ('time,u\n0.5,1.5\n1,"1,234"\n', 3, "decimal=point", 1, 1234),
        ("time;u\n0;1\n1;1,234\n", 3, "decimal=comma", 1, 1.234),
        ("time;u\n0;1.234\n1;1\n", 2, "decimal=comma", 0, 1234),
        ("time,u\n01/02/2024,0\n02/02/2024,1\n", 3, "dates=day-first", 43200, 0.5),
        ("time,u\n10:00,0\n10:02,1\n", 2, "dates=hh:mm", 60, 0.5),
        ("time,u\n1700000000,0\n1700000002,1\n", 2, "dates=unix", 1, 0.5),
        ("time,u\n0,0\n4,8\n2,2\n", 4, "order=sort", 3, 5),
        ("time,u\n2024-01-01 10:00,1\n2024-01-01 10:00,2\n", 3, "order=sort", 0, 2),
        ("Log\n\ntime,u\n0,1\n1,Bad\n2,3\n", 5, "gaps=interpolate", 1, 2),
        ("time,u\n0,1\n1,\n2,3\n", 3, "gaps=hold", 1, 1),
        ("time,u\n0,1\n1,1e999\n2,3\n", 3, "gaps=hold", 1, 1),
        ("time,u\nBad,7\n1,2\n2,3\n", 2, "gaps=hold", 0, 2),
        (GAP, 7, "gaps=interpolate", 9, 9),
        (GAP, 7, "gaps=hold", 9, 4),
    ],
)
def test_a_doubt_names_the_row_and_the_setting_that_settles_it(
    read, content, row, setting, moment, value
):
    with pytest.raises(SymloopError, match=f"row {row}\\b.*{setting.replace('=', '=.')}"):
        read(content)
    key, choice = setting.split("=")
    assert read(content, **{key: choice}).signals()["u"].at(moment) == pytest.approx(value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header"),
        ("0,1\n1,2\n", "no header"),
        ("a,u\n0,1\n", "time='NAME'"),
        ("time,v\n0,1\n", "no column 'u'. It has time, v"),
        ("time,u,u\n0,1,2\n", "columns 2 and 3"),
        ("time,u\n0,1\n1,2,5\n", "row 3: has 3 cells"),
        ("time;u\n0;1.5\n1;2,5\n", "row 3.*one mark"),
        ('time,u,note\n0,1,a\n1,2,"open\n2,3,b\n', "row 3.*quote"),
        ("time,u\n0,1_000\n", "not a number"),
        ("time (furlong),u\n0,1\n", "furlong"),
        ("time,u\n13/01/2024,1\n01/14/2024,2\n", "order of the other rows"),
        ("time,u\n2024-01-01 10:00 CET,1\n2024-04-01 10:00 CST,2\n", "row 3.*time zone"),
    ],
)
def test_refusals(read, content, words):
    with pytest.raises(SymloopError, match=words):
        read(content, ["u"])


def test_corners_and_jumps_written_by_hand_are_no_gaps(read):
    table = read("t,u,remark\n0,0,rest\n10,0,\n10,1,step\n11,2,\n500,3,\n")
    assert table.names == ("u",)
    assert table.signals()["u"].at([9.9, 10, 10.5]).tolist() == [0, 1, 1.5]


def test_units_and_names_that_differ_by_case_alone(read):
    table = read("Sekunde\tp (bar)\tP\tT\n\t\t[Pa]\t°C\n0\t1\t2\t3\n", time="sekunde")
    assert table.units == {"p": "bar", "P": "Pa", "T": "°C"}
    assert np.concatenate([table["p"], table["P"], table["t"]]).tolist() == [1, 2, 3]


def test_unknown_settings_list_the_known_ones(read):
    with pytest.raises(SymloopError, match="interpolate, hold"):
        read(CLEAN, gaps="fill")
    with pytest.raises(SymloopError, match="delimiter"):
        read(CLEAN, separator=";")


@pytest.mark.parametrize(
    ("times", "settings"),
    [
        (["2024-01-01 00:02", "2024-01-01 00:01", "2024-01-01 00:00"], {}),
        (["15.1.2024 00:01", "15.1.2024 00:00", "14.1.2024 23:59"], {}),
        (["1700000120", "1700000060", "1700000000"], {"dates": "unix"}),
    ],
)
def test_newest_first_counts_from_the_oldest(read, times, settings):
    text = "time,q\n" + "".join(f"{time},{3 - row}\n" for row, time in enumerate(times))
    for table in (read(text, **settings), read(text, order="sort", **settings)):
        assert (table.time.tolist(), table["q"].tolist()) == ([0, 60, 120], [1, 2, 3])


@pytest.mark.parametrize("tags", ["13PT1003.PV,13FT1001.PV", "13-PT-1003,10.20.301", "1001,1002"])
def test_tags_may_all_begin_with_a_digit(read, tags):
    table = read(f"Date,2024-03-01\nTime,10:00\nTimestamp,{tags}\n0,1,2\n5,3,4\n")
    assert table.names == tuple(tags.split(","))
    assert table[table.names[1]].tolist() == [2, 4]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("time,a,time,q\n0,1,0,1\n10,2,100,3\n", {}),
        ("time,a,time,q\n0,1,0,1\n10,2,100,3\n", {"time": "time"}),
        ("t,a,t.1,q\n0,1,0,1\n10,2,100,3\n20,3,,\n", {}),
        ("a,time,q,time\n1,0,1,0\n2,10,3,100\n", {}),
        ("Time_a,a,Time_q,q\n0,1,0,1\n10,2,100,3\n", {"time": "Time_a"}),
        ("time,a,,q\n10:00:00,1,10:00:00,1\n10:00:10,2,10:01:40,3\n", {}),
        ("Date;Time;a;Date;Time;q\n1.1.24;9:00;1;1.1.24;9:00;1\n1.1.24;9:10;2;1.1.24;9:30;3", {}),
    ],
)
def test_a_column_with_its_own_time_is_not_read_against_another(read, content, settings):
    table = read(content, ["q"], **settings)
    assert (table.time.tolist(), table["q"].tolist()) in [([0, end], [1, 3]) for end in (100, 1800)]
    with pytest.raises(SymloopError, match=r"a has no value at some times.*gaps='hold'"):
        read(content, ["a", "q"], **settings)
    assert read(content, ["a"], **settings)["a"][1] == 2


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("time,a,time,q\n0,1,0,1\n10,2,10,3\n", {}),
        ("time,elapsed,q\n0,5,1\n10,15,3\n", {}),
        ("time,a,dead_time,q\n0,1,4,1\n10,2,4,3\n", {}),
        ("time,a,run_time,q\n0,1,4,1\n10,2,5,3\n", {"time": "time"}),
        ("Time_a,a,Time_q,q\n0,1,0,1\n100,2,10,3\n", {"time": "Time_q"}),
    ],
)
def test_a_second_time_that_does_no_harm(read, content, settings):
    table = read(content, ["q"], **settings)
    assert (table.time.tolist(), table["q"].tolist()) == ([0, 10], [1, 3])


@pytest.mark.parametrize("settings", [{}, {"order": "sort"}])
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("tag", "FT1,0 FT2,0 FT1,60 FT2,60 FT1,120 FT2,120"),
        ("TagName", "FT1,0 FT1,10 FT2,20"),
        ("Messstelle", "FT1,0 FT2,1 FT1,60 FT2,61 FT1,120 FT2,121"),
        ("Messstelle", "FT1,0 FT1,60 FT2,0 FT2,60"),
        ("Messstelle", "FT1,0 FT2,1 FT2,2 FT2,3 FT1,10 FT2,11 FT2,12"),
        ("nr", "1,0 2,0 1,60 2,60"),
    ],
)
def test_the_rows_of_a_long_table_are_never_taken_for_one_signal(read, header, rows, settings):
    text = f"{header},time,q\n" + "".join(f"{row},5\n" for row in rows.split())
    with pytest.raises(SymloopError, match=r"It has FT1, FT2|long table.*tag='nr'"):
        read(text, ["q"], **settings)
    tag = rows.split(",")[0]
    table = read(text, [tag], tag=header if header == "nr" else None, **settings)
    assert table.time.tolist() == [int(r.split(",")[1]) for r in rows.split() if r.startswith(tag)]


@pytest.mark.parametrize(
    "rows", ["off,0 off,10 on,10 on,20 off,20 off,30", "AUTO,0 AUTO,1 MAN,2 MAN,3 AUTO,4 AUTO,5"]
)
def test_a_mode_or_a_remark_is_no_tag(read, rows):
    assert len(read("mode,time,q\n" + "".join(f"{row},5\n" for row in rows.split())).time) == 6


def test_a_long_table_of_one_tag_gives_its_unit(read):
    assert read("Tag,Time,q,Unit\nFT1,0,1,bpd\nFT1,9,2,bpd\n").units == {"q": "bpd"}


def hourly(day, hours):
    return "time,q\n" + "".join(f"{day} {hour:02}:00,{row}\n" for row, hour in enumerate(hours))


@pytest.mark.parametrize("settings", [{}, {"order": "sort", "gaps": "hold"}])
@pytest.mark.parametrize(
    ("day", "hours", "zone"),
    [
        ("2024-03-31", [0, 1, 3, 4, 5], "Europe/Oslo"),
        ("31.03.2024", [0, 2, 3, 4, 5], "Europe/Lisbon"),
        ("27.10.2024", [0, 1, 2, 2, 3], "Europe/Oslo"),
        ("Nov 3 2024", [0, 1, 1, 2, 3], "America/Chicago"),
        ("2024-10-06", [0, 1, 3, 4, 5], "Australia/Melbourne"),
    ],
)
def test_a_change_of_the_clock_is_refused_until_the_zone_is_named(read, day, hours, zone, settings):
    with pytest.raises(SymloopError, match=r"row \d.*summer time.*timezone="):
        read(hourly(day, hours), **settings)
    table = read(hourly(day, hours), timezone=zone, **settings)
    assert (table.time / 3600).tolist() == table["q"].tolist() == [0, 1, 2, 3, 4]


def test_newest_first_through_the_repeated_hour(read):
    table = read(hourly("2024-10-27", [3, 2, 2, 1]), timezone="Europe/Oslo", order="sort")
    assert ((table.time / 3600).tolist(), table["q"].tolist()) == ([0, 1, 2, 3], [3, 2, 1, 0])


def test_a_change_that_leaves_no_trace_is_warned_of(read):
    text = hourly("2024-10-27", range(6))
    with pytest.warns(SymloopWarning, match="2024-10-27.*summer time"):
        read(text)
    with warnings.catch_warnings(action="error"):
        assert read(text, timezone="UTC").time[-1] == 5 * 3600
        read(hourly("2024-03-31", range(6)))  # has the hour that summer time would skip


@pytest.mark.parametrize(
    ("day", "hours", "zone", "words"),
    [
        ("2024-03-31", [1, 2, 3], "Europe/Oslo", "row 3.*skips"),
        ("03/10/2024", [0, 1, 3], "America/Denver", "dates='month-first'"),
        ("2024-03-31", [1, 2, 3], "Europe", "no time zone"),
    ],
)
def test_times_that_do_not_fit_the_zone(read, day, hours, zone, words):
    with pytest.raises(SymloopError, match=words):
        read(hourly(day, hours), timezone=zone)
