"""Estimates and logs as schedulers and robots write them. In these tables, a bar ends a line."""

import pickle
import random
import re
import warnings
from datetime import datetime, timedelta, timezone
from fractions import Fraction

import pytest

from tests.file_forms import assert_survives_damage, save
from up_stnu import read_uncertainty
from up_stnu.errors import InputError
from up_stnu.network.model.distributions import observed, parse

THREE_POINT, RANGE, RUNS = {"a": parse("triangular(2, 3, 7)")}, {"a": (2, 7)}, {"a": observed([20, 90])}


@pytest.fixture
def read(tmp_path):
    def specs_and_warnings(text):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            specs = read_uncertainty(save(tmp_path, text.replace("|", "\n"), "t.csv"))
        return specs, [str(warning.message).partition("t.csv:")[2] for warning in said]

    return specs_and_warnings


@pytest.mark.parametrize(
    ("text", "specs"),
    [
        ("action,min,likely,max|a,2,3,7", THREE_POINT),
        ("Task;Optimistic;Most likely;Pessimistic|a;2;3;7", THREE_POINT),
        ("activity,max,mode,min|a,7,3,2", THREE_POINT),
        ("ID,Task Name,Optimistic (O),Most Likely (M),Pessimistic (P),Predecessors|1,a,2,3,7,4", THREE_POINT),
        ("Activity ID,Activity Name,Minimum Duration,Most Likely,Maximum Duration|A10,a,2d,3d,7d", THREE_POINT),
        ("Task,Name,Best case,Most likely,Worst case|1.1,a,2 days,3 days?,7 d", THREE_POINT),
        ('Task,"Optimistic|(days)","Most likely|(days)","Pessimistic|(days)"|a,2,3,7', THREE_POINT),
        ("task,min,likely,max|a,-10%,0%,50%", {"a": parse("triangular(-10%, 0%, +50%)")}),
        ("task,min (%),likely (%),max (%)|a,90,100,150", {"a": parse("triangular(-10%, 0%, +50%)")}),
        ("action,task,min,max,status|a,b,2,7,open", RANGE),
        ("action,Min (min),Max [minutes]|a,2,7", RANGE),
        ("action,Duration (min),Duration (max)|a,2,7", RANGE),
        ("action,min_s,max_s|a,2,7 s", RANGE),
        ("action,min,max|,[h],[h]|a,2,7", RANGE),
        ("action,min,max,unit|a,2,7,h|b,2,7,Hours", {**RANGE, "b": (2, 7)}),
        ("action,min,max|a,0,2h", {"a": (0, 2)}),
        ("action,min,max|Total station,2,7|sum,2,7", {"Total station": (2, 7), "sum": (2, 7)}),
        ("Task,Estimated duration,Std dev (h)|a,5,1", {"a": parse("normal(5, 1)")}),
        ("Action,Duration (s)|a,20|a,90", RUNS),
        ("action_id,action_name,durationMs,status|7,a,20,SUCCEEDED|8,a,90,ok", RUNS),
        ("Task,Task duration (h)|a,20|a,90", RUNS),
        ("action,duration_min|a,20|action,Duration (min)|a,90", RUNS),
        ("action,duration (s)|a,0:00:20|a,0 days 00:01:30.000", RUNS),
        ("action,start,end|a,1700000000.1,1700000020.1|a,-10,80", RUNS),
        ("action,Start time (UTC),Finish|a,2026-03-01 23:59:50,2026-03-02 00:00:10|a,1,91", RUNS),
        ("action,start,end|a,2026-03-29T01:59:50+01:00,2026-03-29T03:00:10+0200|a,1,91", RUNS),
        ("action,start,end|a,3/4/26 11:59:50 PM,3/5/26 12:00:10 AM|a,3/25/26 9:00,3/25/26 9:01:30", RUNS),
        ("action;start;end|a;31.01.2026 23:59:50;01.02.2026 00:00:10|a;1;91", RUNS),
        ("action,duration|(move r1 a b):20001,20|(move r1 a b):0,90", {"(move r1 a b)": RUNS["a"]}),
        ("action,duration|move(r1, a):5,20|move(r1, a):7,90", {"move(r1, a)": RUNS["a"]}),
    ],
)
def test_ordinary_tables_need_no_warning(read, text, specs):
    assert read(text) == (specs, [])


@pytest.mark.parametrize(
    ("text", "specs", "warning"),
    [
        ("action,min,max|a,2,7|TOTAL:,2,7|Subtotal design,2,7", RANGE, r"3: a row of totals .*line 4\)"),
        ("action,min,max|a,2,7|Project total,,7", RANGE, "3: a row of totals"),
        ("run,action,duration|1,a,20|2,a,90|Average,a,55", RUNS, "4: a row of totals"),
        ("run,action,duration|1,a,20|2,a,90|,a Sum,110|Run 2 total,,90|,Grand Total,110", RUNS, "4: .*lines 5, 6"),
        ("action,duration|a,20|a,|a,NaN|a,-|a,90", RUNS, "3: a run with no duration .*lines 4, 5"),
        ("action,start,end,status|a,1,21,ok|a,30,0,aborted|a,40,,|a,1,91,ok", RUNS, "4: a run with no .*line 3"),
        ("action,duration,result|a,20,ok|a,-1,failed|a,90,ok", RUNS, "3: a run with no duration"),
        ("action,duration,status|a,20,ok|a,90,timeout", RUNS, "3: a run counts although"),
        ("action,duration|a,0:00:20|a,0:01:30", RUNS, "2: .* in seconds"),
        ("action,duration|a,12:00:20 AM|a,12:01:30 AM", RUNS, "2: .* in seconds"),
        ("task,min,likely,max|a,2,,7|b,2,3,7", {**RANGE, "b": THREE_POINT["a"]}, "2: this row has no likely"),
        ("action,start,end|a,46085.25,46085.75", {"a": observed([0.5])}, "1: .* durations days"),
        ("action,start,end|a,03/25/26 11:59 PM,03/26/26 12:01 AM", {"a": observed([120])}, "2: .* no seconds"),
        ("task,min,likely,max|Phase 1,,,|a,2,3,7", THREE_POINT, "2: a row with no estimates"),
        ("action,Time (s)|a,20|a,90", RUNS, r"1: the column 'Time \(s\)' is taken to hold durations"),
        ("action,duration,min (speed),max (speed)|a,20,1,2|a,90,1,2", RUNS, "1: the columns 'min "),
        ("action,duration (m:ss)|a,0:20|a,1:30", RUNS, "2: .* in seconds"),
        ("action,duration (h:mm)|a,1:30", {"a": observed([5400])}, "2: .* in seconds"),
        ("action,start,end|a,2026-02-28,2026-03-01", {"a": observed([86400])}, "2: .* in seconds"),
        ("action,start (s),end (s)|a,23:59:50,00:00:10|a,9:00,9:01:30", RUNS, "2: .* pass midnight"),
        ("action,min,max,unit|a,2,7,h|b,2,7,", {**RANGE, "b": (2, 7)}, "3: this row has no unit"),
        ("action,start,min,max,Estimated duration|a,2026-03-01,2,7,3", RANGE, "1: .*'start', 'Estimated duration' are"),
        ("action,min,wahrscheinlich,max|a,2,3,7", RANGE, "1: the column 'wahrscheinlich' is not used"),
        ("action,mode,min,max,unit|a,fast,2,7,robot 1", RANGE, "1: the columns 'mode', 'unit' are not used"),
        ("action,duration,count|a,20,5|a,90,1", RUNS, "1: the column 'count' is not used"),
        ("action,mean,sd,lower,upper|a,5,1,4,6", {"a": parse("normal(5, 1)")}, "1: .*'lower', 'upper' are not"),
        ("task,Planned start,Planned end,Actual start,Actual end|a,0,5,1,21|a,0,5,1,91", RUNS, "1: .*'Planned start'"),
    ],
)
def test_what_is_left_out_or_presumed_is_said_once(read, text, specs, warning):
    found, (said,) = read(text)
    assert found == specs and re.match(warning, said)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("action,min,max,unit|a,10,20,min|b,1,2,h", "3: the unit is 'hours' here, but 'minutes' on line 2"),
        ("action,min,max,unit|a,10,20,min|b,1,2,Std", "3: the unit is 'std'"),
        ("action,min (min),max (h)|a,1,2", "1: the unit"),
        ("action,min (Stunden),max (Tage)|a,1,2", "1: the unit"),
        ("action,min,max|unit,min,h|a,1,2", "2: the unit"),
        ("action,min,max|a,3 d,2 wks", "2: the unit"),
        ("action,min (d),max (d)|a,1,2h", "2: the unit"),
        ("action,min,max|a,30,45|b,1h,2h", "2: '30' has no unit, unlike '1h' on line 3"),
        ("action,duration|a,30|a,0:01:00", "2: '30' has no unit"),
        ("action,duration (s)|a,3|action,duration (ms)|a,3000", "3: the unit"),
        ("action,planned (min),start,end|a,5,2026-03-01T10:00,2026-03-01T10:06", "2: the unit is 'seconds'"),
        ("action,duration|a,1:30", "2: .*ambiguous"),
        ("action,start,end|a,03/04/2026 23:00,04/04/2026 01:00", "2: the date .* is ambiguous"),
        ("action,start,end|a,2026-02-28,2026-02-30", "2: there is no date"),
        ("action,start,end|a,2026-03-01T10:00Z,2026-03-01T12:00", "2: only one .* time zone"),
        ("action,start,end|a,2026-03-01T10:00,12:00", "2: only one .* date"),
        ("action,start,end|a,5,12:00", "2: .* both be numbers"),
        ("action,start,end|a,59:50.0,00:10.5", "2: .* both be numbers"),
        ("action,start,end|a,9,5", "2: .* ends before it starts"),
        ("action,start,end|a,10:00:05,10:00:04", "2: .* ends before it starts"),
        ("action,start,end|a,1.70001E+09,1.70001E+09", "2: .* has rounded"),
        ("action,min,likely,max|a,2,8,7", "2: .*likeliest value, 8, is above"),
        ("action,min,likely,max|a,10%,20%,50%", "2: .* needs a sign"),
        ("action,min,likely,max|a,2,3,7|a,2,4,7", r"3: 'a' is 2\.\.4\.\.7 here"),
        ("Task,Estimated duration|a,5", "1: .*lacks min and max"),
        ("action,duration|a,|Total,0", "1: .*no rows"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, error):
    with pytest.raises(InputError, match=rf"t\.csv:{error}"):
        read(text)


@pytest.mark.parametrize("header", ["planned,duration", "Estimated duration,Actual duration", "baseline_s,elapsed_s"])
def test_runs_as_shares_of_their_planned_durations(read, header):
    specs, (said,) = read(f"action,{header}|a,30,40|a,10,9|a,20,18|a,,5|b,,4")
    assert specs["a"].about(15) == observed([20, 13.5, 13.5]) and specs["b"] == observed([4])
    assert said.startswith("5: a run with no planned duration") and pickle.loads(pickle.dumps(specs)) == specs


def test_many_shares_are_rounded_outwards(read):
    rng = random.Random(0)
    runs = [(rng.randint(500, 999), rng.randint(400, 1500)) for _ in range(300)]
    specs, (said,) = read("action,planned,duration|" + "|".join(f"a,{planned},{took}" for planned, took in runs))
    shares, spec = sorted(Fraction(took, planned) for planned, took in runs), specs["a"]
    rounded = [factor for factor, weight in zip(spec.factors, spec.weights, strict=True) for _ in range(weight)]
    assert "rounded" in said and 0 <= shares[0] - rounded[0] < 1e-6 and 0 <= rounded[-1] - shares[-1] < 1e-6
    assert all(0 <= ours - true < 1e-3 for ours, true in zip(rounded[1:], shares[1:], strict=True))


def test_times_agree_with_datetime(read):
    rng, rows, truth = random.Random(0), [], []
    for _ in range(200):
        start = datetime(2024, 1, 1, tzinfo=timezone.utc) + timedelta(microseconds=rng.randrange(10**14))
        truth.append(rng.randrange(10 ** rng.randint(1, 13)))
        zones = (timezone(timedelta(minutes=15 * rng.randint(-48, 48))) for _ in range(2))
        ends = map(datetime.astimezone, (start, start + timedelta(microseconds=truth[-1])), zones)
        rows.append(",".join(["a", *(end.isoformat(rng.choice("T ")) for end in ends)]))
    assert read("action,start,end|" + "|".join(rows)) == ({"a": observed(Fraction(t, 10**6) for t in truth)}, [])


def test_a_warning_is_short_however_long_the_log(read):
    (said,) = read("action,duration|a,1" + "|a," * 1000)[1]
    assert said == "3: a run with no duration is skipped (also on lines 4, 5, 6, 7, 8, 9 and 993 more)"


@pytest.mark.parametrize(
    "text",
    [
        "ID;Task;Min (d);Likely;Max;Unit\n;;d;d;d\n1;a;2 d;3,5;7;d\n2;b;-5%;0%;9%;d\n;Total;2;3;7\n",
        "action,planned,start,end,status\n(a b):1,0:00:20,2026-03-01T10:00:00Z,2026-03-01T11:00:30.5+01:00,ok\n"
        "c,0:00:09,25/3/26 11:59 PM,26/3/26 0:01,failed\n",
    ],
)
def test_damaged_tables(tmp_path, text):
    assert_survives_damage(read_uncertainty, text, tmp_path, quick=200)
