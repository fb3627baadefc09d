import pandas as pd
import pytest

from eoc_jax import read_study


def table(times, header="time"):
    return f"id;{header};confidence / " + " / ".join(f"a;{time};{i}" for i, time in enumerate(times))


@pytest.mark.parametrize(
    ("times", "options", "seconds"),
    [
        (["0:00:10", "0:01:30,5", "1:00:00"], {}, [10, 90.5, 3600]),
        (["0", "0 days 00:01:30"], {}, [0, 90]),
        (["12:30", "45:00"], {}, [750, 2700]),
        (["12:30", "25:30:00"], {}, [750, 1530]),
        (["5:00", "12:30", "1:02:00"], {}, [300, 750, 3720]),
        (["12:29:30", "12:30", "12:31:10"], {}, [0, 30, 100]),
        (["12:30", "12:45"], {"time_format": "m:ss"}, [750, 765]),
        (["12:30", "12:45"], {"time_format": "h:mm"}, [0, 900]),
        (["11:59 am", "12:01 PM", "1:00 p.m."], {}, [0, 120, 3660]),
        (["14:00:05", "14:01:05"], {}, [0, 60]),
        (["14:00:05", "14:01:05"], {"origin": "none"}, [50405, 50465]),
        (["23:59:00", "00:01:00"], {}, [0, 120]),
        (["2024-03-04T10:00:00.25", "2024-03-04 10:01:00"], {}, [0, 59.75]),
        (["2024-03-31T01:59:00+01:00", "2024-03-31T03:01:00+02:00"], {}, [0, 120]),
        (["12/04/2024 23:00", "13/04/2024 01:00"], {}, [0, 7200]),
        (["4/12/24 11:00 PM", "4/13/24 1:00 AM"], {}, [0, 7200]),
        (["03/04/2024 10:00", "03/04/2024 10:01"], {}, [0, 60]),
        (["03.04.2024 10:00", "04.04.2024 10:00"], {}, [0, 86400]),
        (["03/04/2024", "04/04/2024"], {"time_format": "day-first"}, [0, 86400]),
        (["03/04/2024", "04/04/2024"], {"time_format": "month-first"}, [0, 31 * 86400]),
        (["04-Mar-2024 10:00:00", "March 4, 2024 10:00:09"], {}, [0, 9]),
        ([1709546400000, 1709546401500], {}, [0, 1.5]),
        ([1709546400, 1709546430], {}, [0, 30]),
        ([45355.5, 45355.5 + 30 / 86400], {}, [0, 30]),
        ([30 / 86400, 90 / 86400], {"time_format": "excel"}, [30, 90]),
    ],
)
def test_times_become_seconds(read, times, options, seconds):
    study = read(table(times), **options)
    assert (list(study.time), study.time_unit) == (seconds, "s")
    assert list(study.value) == list(range(len(times)))


@pytest.mark.parametrize("times", [[40000, 45000.5], [-30, 0, 99], [5, 999]])
def test_plain_numbers_stay_as_written(read, times):
    assert list(read(table(times), missing=[99, 0.5, 999]).time) == times


@pytest.mark.parametrize(
    ("times", "word"),
    [
        (["12:30", "12:45"], "--time-format m:ss"),
        (["03/04", "04/04"], "--time-format day-first"),
        (["28/02", "01/03"], "year"),
        (["13/04/2024", "04/13/2024"], "row 3"),
        (["2024-02-30 10:00"], "not a date"),
        (["0:00:10", "45"], "row 3"),
        (["0:00:10", "0:61:00"], "row 3"),
        (["10.05.30", "10.06.00"], "not a time"),
        (["2024-03-04 10:00Z", "2024-03-04 10:01"], "time zone"),
        ([1709546400000, 0], "row 3"),
        ([20240304100000], "run together"),
        ([0, 30, -999], "--missing -999"),
    ],
)
def test_an_unclear_time_is_refused(refusal, times, word):
    assert word in refusal(table(times))


@pytest.mark.parametrize("header", ["time (mm:ss)", "Time (min)"])
def test_the_header_can_settle_a_short_clock(read, header):
    assert list(read(table(["12:30"], header)).time) == [750]


def test_a_separate_column_of_dates_counts_where_a_series_needs_it(read):
    study = read("id,date,time,confidence / a,2024-03-04,10:00:00,1 / a,2024-03-05,09:00:00,2")
    assert (list(study.time / 3600), list(study.value)) == ([0, 23], [1, 2])
    assert list(read("id,date,time,confidence / a,03/04,0:00:10,1 / b,04/04,0:00:20,2").time) == [10, 20]


def sittings(*spans):
    lines = [f"{who},2024-03-04 {clock}:00,1" for who, *clocks in spans for clock in clocks]
    return " / ".join(lines)


def test_a_group_shares_its_origin(read):
    content = "id,group,time,confidence / " + sittings(
        ("a,G1", "10:00", "10:02"), ("b,G1", "10:03", "10:04"), ("c,G2", "10:01", "10:05")
    )
    study = read(content)
    assert list(study.time / 60) == [0, 2, 3, 4, 0, 4]
    assert study.reading["origins"] == ["2024-03-04 10:00:00", "2024-03-04 10:01:00"]
    assert list(read(content, origin="participant").time / 60) == [0, 2, 0, 1, 0, 4]
    assert list(read(content, origin="study").time / 60) == [0, 2, 3, 4, 1, 5]


def test_conditions_share_an_origin_only_if_they_ran_together(read):
    content = "id,group,condition,time,confidence / " + sittings(
        ("a,G,x", "10:00", "10:05"), ("b,G,y", "10:01", "10:06"), ("c,G,z", "10:07", "10:09")
    )
    assert list(read(content).time / 60) == [0, 5, 1, 6, 0, 2]


def test_without_groups_a_sitting_shares_its_origin(read):
    content = "id,time,confidence / " + sittings(
        ("a", "10:00", "10:05"), ("b", "10:01", "10:06"), ("c", "14:00", "14:02")
    )
    assert list(read(content).time / 60) == [0, 5, 1, 6, 0, 2]


@pytest.mark.parametrize(("times", "word"), [(["2:05:00", "2:06:00"], "--origin"), (["12:59:00", "1:01:00"], "noon")])
def test_a_possible_twelve_hour_clock_is_noted(read, notes, times, word):
    assert word in notes(read(table(times)))


@pytest.mark.parametrize("start", [pd.Timedelta(0), pd.Timestamp("2024-03-04"), pd.Timestamp("2024-03-04", tz="CET")])
def test_the_time_types_of_pandas(start):
    time = start + pd.to_timedelta([0, 90.5, None], unit="s")
    study = read_study(pd.DataFrame({"participant": "a", "time": time, "confidence": [1, 2, 3]}))
    assert (list(study.time), study.time_unit) == ([0, 90.5], "s")
    assert study.reading["left_out"] == [{"reason": "a rating without a time", "rows": [3]}]
