import csv
import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from repflow.errors import InputError, InputWarning, collected_warnings
from repflow.io.events import read_events
from repflow.io.tables import read_matrix, read_table, write_table

NAMES = ["135", "01", "NA", "left/ä <b>"]
ONSETS = [0.5, 12.25, 1234.0, -3.0]
CLEAN = "onset\tduration\ttrial_type\n" + "".join(
    f"{onset}\t1.5\t{name}\n" for onset, name in zip(ONSETS, NAMES, strict=True)
)
SAVED_AS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "commas": CLEAN.replace("\t", ",").encode(),
    "semicolons": CLEAN.replace("\t", ";").encode(),
    "decimal commas": CLEAN.replace(".", ",").encode(),
    "one column of decimal commas": CLEAN.replace("1.5", "1,5").encode(),
    "german spreadsheet": ("sep=;\n" + CLEAN.replace("\t", ";").replace(".", ",")).encode(),
    "header case": CLEAN.replace("onset", "Onset").replace("trial_type", "Trial Type").encode(),
    "stray spaces": CLEAN.replace("\t", " \t\xa0").encode(),
    "empty rows": ("\n" + CLEAN.replace("\n", "\n\t\t\n\n")).encode(),
    "title row": ("Events of run 1, day 2\n" + CLEAN).encode(),
    "padded title row": ("Events\t\t\n" + CLEAN).encode(),
    "trailing tabs": CLEAN.replace("\n", "\t\n").encode(),
    "quoted": ('"' + CLEAN.strip().replace("\t", '"\t"').replace("\n", '"\n"') + '"').encode(),
    "decomposed accents": CLEAN.replace("ä", "a\u0308").encode(),
    "typeset minus": CLEAN.replace("-", "\u2212").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.tsv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_gives_the_same_events(saved, way):
    events = read_events(saved(SAVED_AS[way]))
    assert events.conditions == NAMES
    assert events.onsets.tolist() == ONSETS
    assert events.durations.tolist() == [1.5] * 4


def test_a_windows_code_page_is_read_and_said(saved):
    with pytest.warns(InputWarning, match="Windows-1252.*left/ä"):
        assert read_events(saved(CLEAN.encode("cp1252"))).conditions == NAMES


def test_gzip(saved):
    assert read_events(saved(gzip.compress(CLEAN.encode()), "e.tsv.gz")).conditions == NAMES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("135", "палец").replace("ä", "a").encode("cp1251"), "line 2: the encoding"),
        (CLEAN.encode() + b"1\t1\tcaf\xe9\n", "line 6: the encoding"),
        (b"PK\x03\x04workbook", "workbook"),
        (b"", "is empty"),
        (b"/annex/objects/SHA256E-s1--a.tsv", "datalad get"),
        (CLEAN.replace("1234.0", "1,234"), "line 4.*thousands separator"),
        ("onset\tduration\ttrial_type\n1,234\t1\ta\n", "line 2.*thousands separator"),
        ("onset;duration;trial_type\n1.234;1,5;a\n", "line 2.*thousands separator"),
        (CLEAN.replace("12.25", "12 s"), "line 3.*not a plain number"),
        (CLEAN.replace("12.25", "1e999"), "line 3.*not a plain number"),
        (CLEAN.replace("12.25", "1_0"), "line 3.*not a plain number"),
        (CLEAN.replace("\t", ",").replace(".", ","), "line 2: 5 cells under 3"),
        (CLEAN.replace("\t01", '\t"01'), "line 3: a quotation mark"),
        (CLEAN.replace("duration", "length"), "no column 'duration'"),
        (CLEAN.replace("trial_type", "kind"), "glm.condition_column.*kind"),
        ("onset\tonset\tduration\ttrial_type\n1\t2\t3\ta\n", "2 columns 'onset'"),
        (CLEAN.replace("1.5", "-1"), "line 2: the duration is negative"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(saved, content, cause):
    path = saved(content)
    with pytest.raises(InputError, match=cause) as error:
        read_events(path)
    assert str(path) in str(error.value)


def test_missing_onsets_are_dropped_and_missing_durations_zeroed_with_counts(saved):
    path = saved("onset\tduration\ttrial_type\nn/a\t1\ta\n2\tn/a\tb\n3\t1\tn/a\n4\t2\tc\n")
    with collected_warnings() as warnings:
        events = read_events(path)
    assert (events.conditions, events.durations.tolist()) == (["b", "c"], [0, 2])
    assert [message.partition(": ")[2] for message in warnings] == [
        "1 event(s) with no onset were left out.",
        "1 event(s) with no trial_type were left out.",
        "1 event(s) with no duration were given a duration of 0.",
    ]


def test_no_warning_of_a_duration_that_another_column_gives(saved):
    path = saved("onset\tduration\ttrial_type\theld\n1\tn/a\ta\t2\n")
    with collected_warnings() as warnings:
        read_events(path, duration_column="held")
    assert warnings == []


@pytest.mark.parametrize(
    "content",
    [
        "\ta\tA\na\t1\t0.5\nA\t0.5\t2\n",
        "condition,a,A\na,1,0.5\nA,0.5,2\n",
        "My model, version 2\n;a;A\na;1;0,5\nA;0,5;2\n",
        "My model\t\t\n\ta\tA\na\t1\t0.5\nA\t0.5\t2\n",
        '"a"\t"A"\n"a"\t1\t0.5\n"A"\t0.5\t2\n',  # R leaves the corner cell out
    ],
)
def test_matrix(saved, content):
    rows, columns, values = read_matrix(saved(content))
    assert rows == columns == ["a", "A"]
    assert values.tolist() == [[1, 0.5], [0.5, 2]]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.text('ab1 ,;"\t<ä$', min_size=1).map(lambda text: f"x{text}x"),
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
    )
)
def test_what_we_write_reads_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("table") / "table.tsv"
    write_table(path, [{"name": n, "value": v} for n, v in rows], {"name": "N", "value": "V"})
    table = read_table(path, required=["name", "value"])
    assert list(zip(table.text("name"), table.numbers("value"), strict=True)) == rows


def test_written_cells_and_sidecar(tmp_path):
    row = {"a": np.float64("nan"), "b": np.True_, "c": np.int64(3)}
    write_table(tmp_path / "t.tsv", [row], dict.fromkeys("abcd", "Meaning"))
    with (tmp_path / "t.tsv").open() as file:
        assert list(csv.reader(file, delimiter="\t"))[1] == ["n/a", "1", "3", "n/a"]
    assert json.loads((tmp_path / "t.json").read_text())["d"] == {"Description": "Meaning"}
