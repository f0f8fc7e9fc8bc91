from fractions import Fraction

import pytest

from tests.file_forms import SAVED_AS, assert_survives_damage, save
from up_stnu import read_uncertainty
from up_stnu.errors import InputError, InputWarning
from up_stnu.network.model.distributions import observed, parse

pytestmark = pytest.mark.filterwarnings("error::up_stnu.errors.InputWarning")

CLEAN = "action,min,max\ndrive,1.5,30\n(load t café),-10%,+25.5%\n*,15,+25%\n"
SPECS = {"drive": (Fraction(3, 2), 30), "(load t café)": "-10%..+25.5%", "*": "15..+25%"}


@pytest.fixture
def read(tmp_path):
    return lambda text: read_uncertainty(save(tmp_path, text, "t.csv"))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace("1.5", '"1,5"').replace("+25.5%", '"+25,5 %"'),
        CLEAN.replace("action,min,max", "Action,MINIMUM, Max"),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        CLEAN.replace("-10%,+25.5%", "\u221210.00%,25.50%"),
        CLEAN.replace("+25%", "'+25%").replace("30", "3E+01"),
        '"Estimates, by action" (min and max)\n\n' + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN + "# a note\n" + CLEAN,
        'id,max,note,action,min\n#1,30,"slow;\nwet",drive,1.5\n#2,+25.5%,,(load t café),-10%\n,,a remark\n3,+25%,,*,15',
    ],
)
def test_everyday_forms_match_the_clean_file(read, text):
    assert read(text) == SPECS


@pytest.mark.parametrize("form", SAVED_AS)
def test_encodings_and_line_ends(read, form):
    assert read(SAVED_AS[form](CLEAN)) == SPECS


@pytest.mark.parametrize("name", ['"drive(t, a, b)"', "drive(t, a, b)", "drive(t,a,b)"])
def test_a_ground_name_with_commas(read, name):
    assert read(f"action,min,max\n{name},1,2") == {"drive(t, a, b)": (1, 2)}


@pytest.mark.parametrize(
    ("cells", "low", "high"),
    [
        ("0,5;1,234", "0.5", "1.234"),
        ("0,125;1,234", "0.125", "1.234"),
        ("0.5;1.234", "0.5", "1.234"),
        ("1,234;2,000.5", "1234", "2000.5"),
        ("1.234;2.000,5", "1234", "2000.5"),
        ("1 234,5;1.000.000", "1234.5", "1000000"),
    ],
)
def test_other_cells_settle_what_a_mark_means(read, cells, low, high):
    assert read(f"action;min;max\na;{cells}") == {"a": (Fraction(low), Fraction(high))}


@pytest.mark.parametrize("cells", ["1;1,234", "0.5;1,234", "0,5;1.234"])
def test_an_ambiguous_number_is_refused(read, cells):
    with pytest.raises(InputError, match=r"t\.csv:2: .*ambiguous; write 1234 or 1[.,]2340"):
        read(f"action;min;max\na;{cells}")


def test_a_lone_point_is_a_decimal_point_but_among_semicolons_that_is_reported(read):
    assert read("action,min,max\na,1,12.001") == {"a": (1, Fraction("12.001"))}
    with pytest.warns(InputWarning, match="read as a decimal point"):
        assert read("action;min;max\na;1;12.001") == {"a": (1, Fraction("12.001"))}


def test_rows_that_agree_are_no_conflict(read):
    assert read("action,min,max\na,1,2\nA,1.0,2\n(a x),3,4") == {"a": (1, 2), "A": (1, 2), "(a x)": (3, 4)}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("DRIVE,1.5,31", "here, but 1.5..30 on line 2"),
        ('"Load( T,café )",1,2', "on line 3"),
        ("a,3,2", "reversed"),
        ("a,+5%,-5%", "reversed"),
        ("a,-1,2", "cannot be negative"),
        ("a,-101%,+5%", "cannot be negative"),
        ("a,90%,125%", "'90%' for 'a' needs a sign"),
        ("a,5,125%", "'125%' for 'a' needs a sign"),
        ("a,1", "the max of 'a' is missing"),
        ("a,,", "the min of 'a' is missing"),
        (",1,2", "no action"),
        ("a,NaN,2", "finite number"),
        ("a,1,inf", "finite number"),
        ("a,1,2 kg", "must be a number, not '2 kg'"),
        ("a,1/2,3/4", "a date"),
        ("a,1,1e999999999", "limit for an exponent"),
        ("a,1,5,2,5", "more cells than the header"),
        ('"a,1,2\nb,1,2', "quotes"),
    ],
)
def test_bad_rows(read, row, cause):
    with pytest.raises(InputError, match=rf"t\.csv:5: .*{cause}"):
        read(CLEAN + row)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs a header"),
        ("drive,1,2", "needs a header"),
        ("action;min;most\na;1;2", "1: .*lacks max"),
        ("action,min,max,min\na,1,2,0", "1: .*'min' exactly once"),
        ("action,min,max\n,,\n", "no rows"),
    ],
)
def test_bad_headers(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("text", [CLEAN, 'Title\nmax;action;min\n"1.234,5";a(b, c);1,234\n25 %;b;-5%\n'])
def test_damaged_tables(tmp_path, text):
    assert_survives_damage(read_uncertainty, text, tmp_path, quick=300)


MOMENTS = "action,mean,sd\ndrive,12.5,2\n(load t café),20,10%\n*,3,0\n"
NORMALS = {"drive": parse("normal(12.5, 2)"), "(load t café)": parse("normal(20, 2)"), "*": (3, 3)}
RUNS = "action,duration\ndrive,12.5\n(load t café),4\ndrive,11\ndrive,11\n"
OBSERVED = {"drive": observed([11, 11, 12.5]), "(load t café)": observed([4])}


@pytest.mark.parametrize(("clean", "specs"), [(MOMENTS, NORMALS), (RUNS, OBSERVED)])
def test_distributions_as_people_save_them(read, clean, specs):
    numbered = "".join(f"{i or ''},{line},x\n" for i, line in enumerate(clean.splitlines()))
    for text in (
        *(save_as(clean) for save_as in SAVED_AS.values()),
        clean.replace(",", ";").replace(".", ","),
        clean.replace(",", "\t"),
        clean.replace("mean,sd", "Average,Std. Dev.").replace("duration", " Duration "),
        clean.replace("sd", "std_dev").replace("12.5", '"12,5"').replace("drive,11\n", "DRIVE,11\n", 1),
        "Times of last week\n\n" + clean.replace("\n", ",,\n,,,\n"),
        numbered,
    ):
        assert read(text) == specs


def test_a_range_goes_before_other_columns(read):
    with pytest.warns(InputWarning, match="t.csv:1: the columns 'duration', 'mean', 'sd' are not used"):
        assert read("action,duration,mean,sd,min,max\na,5,5,1,2,9") == {"a": (2, 9)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("action,mean\na,3", r"t.csv:1: .*lacks sd"),
        ("action,mean,sd\na,3,", "t.csv:2: the sd of 'a' is missing"),
        ("action,mean,sd\na,3,-1", "t.csv:2: the sd of 'a' is -1"),
        ("action,mean,sd\na,3,-5%", "t.csv:2: the sd of 'a' is -5%"),
        ("action,mean,sd\na,30%,1", "t.csv:2: the mean of 'a' .* not a percentage"),
        ("action,mean,sd\na,3,1\nA,3,2", "t.csv:3: 'A' is 3 with sd 2 here, but 3 with sd 1 on line 2"),
        ("action,duration\na,3\na,soon", "t.csv:3: the duration of 'a' must be a number"),
        ("action,duration\na,3\n,4", "t.csv:3: .* no action"),
        ("action,duration\na,3,5", "t.csv:2: .* more cells"),
        ("action,duration\na,1e200", "t.csv:2: for 'a', .* at most"),
    ],
)
def test_bad_distributions(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
