"""Spec files as people save them, and as they get them wrong."""

import codecs
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hybraid.runs._plan import make_plan
from hybraid.specs._errors import LimitError, SpecError
from hybraid.specs._spec import read_study
from studies import SPEC, write

SWEEP = (
    SPEC
    + '\n[sweep]\nduration = { start = 30, stop = 60, count = 4 }\n"wire.mu_topo" = [0.1, 0.2]\n'
)
COMMENTED = "# \u00b5 nach M\u00fcller, \u00b15%\n" + SWEEP


def checked(path):
    study = read_study(path)
    make_plan(study, workers=1, threads=1, remote=False)
    return study


SAVED = {
    "utf-8 with a mark": COMMENTED.encode("utf-8-sig"),
    "utf-16": COMMENTED.encode("utf-16"),
    "utf-16, big-endian": codecs.BOM_UTF16_BE + COMMENTED.encode("utf-16-be"),
    "utf-16 without a mark": COMMENTED.encode("utf-16-le"),
    "utf-32": COMMENTED.encode("utf-32"),
    "windows-1252": COMMENTED.encode("cp1252"),
    "mac roman": COMMENTED.encode("mac-roman"),
    "shift-jis": ("# \u8868\u793a\n" + SWEEP).encode("shift-jis"),
    "crlf": SWEEP.replace("\n", "\r\n").encode(),
    "cr": SWEEP.replace("\n", "\r").encode(),
    "capitals": SWEEP.upper().encode(),
    "title case": SWEEP.title().encode(),
    "lower case": SWEEP.lower().encode(),
    "exponents": SWEEP.replace("60", "6e1").replace("leg = 4", "leg = 0.4E1").encode(),
    "curly quotes": SWEEP.replace('"kitaev"', "\u201ckitaev\u201d").encode(),
    "hard spaces": SWEEP.replace(" = ", "\u00a0=\u00a0").encode(),
    "unquoted swept key": SWEEP.replace('"wire.mu_topo"', "wire.mu_topo").encode(),
    "full swept key": SWEEP.replace("duration = {", '"run.duration" = {').encode(),
    "pasted with its fence": f"```toml\n{SWEEP}```\n".encode(),
    "full-width letters": SWEEP.replace("kitaev", "\uff4b\uff49taev").encode(),
    "class name": SWEEP.replace("t_junction", "T-Junction").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_study(tmp_path, form):
    clean = read_study(write(tmp_path, SWEEP))
    path = tmp_path / "saved.toml"
    path.write_bytes(SAVED[form])
    study = read_study(path)
    assert study.description == clean.description
    assert study.name == clean.name
    assert study.setting(7).swept == {("run", "duration"): 60.0, ("wire", "mu_topo"): 0.2}


def test_text_in_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    path = tmp_path / "old.toml"
    path.write_bytes(('title = "M\u00fcller # True"\n' + SPEC).encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read_study(path).description["title"] == "M\u00fcller # True"


def test_text_that_a_code_page_has_broken_is_blamed_on_the_code_page(tmp_path):
    path = tmp_path / "old.toml"
    path.write_bytes(('title = "\u8868\u793a"\n' + SPEC).encode("shift-jis"))
    with pytest.raises(SpecError, match=r"title \(line 1\).*save the file as UTF-8"):
        read_study(path)


def test_truth_values_and_minus_signs_as_people_type_them(tmp_path):
    text = SPEC.replace("[1, 2] }", "[1, 2], Inverse = True }").replace("0.2", "\u22120.2")
    spec = read_study(write(tmp_path, text)).description
    assert spec["protocol"]["moves"] == [{"exchange": [1, 2], "inverse": True}]
    assert spec["wire"]["mu_topo"] == -0.2


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("{ start = 0.1, stop = 0.5, count = 5 }", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("{ start = 0.1, stop = 0.3, step = 0.1 }", [0.1, 0.2, 0.3]),
        ("{ start = 1, stop = -1, step = -0.75 }", [1, 0.25, -0.5]),
        ('{ start = 1e-3, stop = 1, count = 4, spacing = "log" }', [1e-3, 1e-2, 0.1, 1]),
        ("{ count = 3 }", [0, 1, 2]),
    ],
)
def test_ranges_hold_the_values_that_a_user_would_type(tmp_path, values, expected):
    study = read_study(write(tmp_path, f"{SPEC}[sweep]\nwire.mu_topo = {values}"))
    assert study.axes[0].values.tolist() == expected


MISTAKES = [
    ("mu_topo = 0.2", "mu_tpo = 0.2", "wire.mu_tpo", "did you mean 'mu_topo'"),
    ("[device]", "[devise]", "devise", "did you mean 'device'"),
    ("model =", "modle =", "wire.modle", "did you mean 'model'"),
    ('"kitaev"', '"kitayev"', "wire.model", "did you mean 'kitaev'"),
    ('"kitaev"', "kitaev", "wire.model (line 2)", "needs quotes"),
    ("exchange", "exchnage", "protocol.moves.0.exchnage", "did you mean 'exchange'"),
    ("mu_topo = 0.2", "mu_topo = 0,2", "wire.mu_topo (line 3)", "decimal comma; write 0.2"),
    ("mu_topo = 0.2", 'mu_topo = "0,2"', "wire.mu_topo", "decimal comma; write 0.2"),
    ("[0.1, 0.2]", "[1,5, 2,7]", "sweep.wire.mu_topo (line 20)", "decimal comma; write 1.5"),
    ("start = 30", "start = 30,5", "sweep.duration (line 19)", "decimal comma"),
    ("duration = 60", "duration = 3,600", "run.duration (line 15)", "or 3600"),
    ("mu_triv = 4", "mu_triv = 4\nMU_TRIV = 5", "wire.mu_triv", "twice"),
    ("mu_triv = 4", "mu_triv = 4\nmu_triv = 5", "wire.mu_triv (line 5)", "twice"),
    ('"sqrt(X)"', '"Rz(0,5)"', "run.target", "decimal comma; write 0.5"),
    ("mu_triv = 4", "mu_triv = nan", "wire.mu_triv", "finite"),
    ("mu_triv = 4", "mu_triv = true", "wire.mu_triv", "must be a number"),
    ("leg = 4", "leg = 4.5", "device.leg", "whole number"),
    ("leg = 4\n", "", "device.leg", "missing"),
    ("[3, 3]", "[3, 9]", "device.segments", "9"),
    ("[1, 2]", "[1, 2, 3]", "protocol.moves.0.exchange", "at most 2"),
    ("[1, 2]", "[4, 5]", "protocol.moves.0", "4"),
    ('"sqrt(X)"', '"Q"', "run.target", "'Q'"),
    ('"sqrt(X)"', "\"__import__('os').getpid()\"", "run.target", "IMPORT"),
    ('"sqrt(X)"', '"X"\nstate = [1, 0, 0]', "run.state", "2 amplitudes"),
    ("mu_triv = 4", "mu_triv = 1", "wire.mu_triv", "trivial"),
    ('"wire.mu_topo"', '"wire.mu_top"', "sweep.wire.mu_top", "did you mean 'mu_topo'"),
    ('"wire.mu_topo"', '"wier.mu_topo"', "sweep.wier.mu_topo", "did you mean 'wire'"),
    ('"wire.mu_topo"', '"protocol.moves.3.duration"', "sweep.protocol.moves.3.duration", "from 0"),
    ('"wire.mu_topo"', '"run.Duration"', "sweep.duration", "already swept"),
    ('"wire.mu_topo"', '"device.leg"', "sweep.device.leg", "whole number"),
    ("duration = {", "durations = {", "sweep.durations", "did you mean 'duration'"),
    ("[0.1, 0.2]", "[0.1, 0.1]", "sweep.wire.mu_topo", "twice"),
    ("[0.1, 0.2]", '[0.1, "high"]', "sweep.wire.mu_topo", "must be a number"),
    ("[0.1, 0.2]", "[]", "sweep.wire.mu_topo", "list of values"),
    ("stop = 60", "stop = -60", "sweep.duration", "greater than 0"),
    ("count = 4", "cout = 4", "sweep.duration.cout", "did you mean 'count'"),
]


@pytest.mark.parametrize(("right", "wrong", "key", "advice"), MISTAKES)
def test_a_mistake_is_named_with_its_file_and_key(tmp_path, right, wrong, key, advice):
    path = write(tmp_path, SWEEP.replace(right, wrong))
    with pytest.raises(SpecError, match=f"^{re.escape(f'{path}: {key}')}.*{re.escape(advice)}"):
        checked(path)


EXCESSES = {
    "bytes": ("[run]", "#" * 3_000_000 + "\n[run]"),
    "nested at most": ("[3, 3]", "[" * 100_000 + "]" * 100_000),
    "nested at most 16": ("[run]", "[run]\n" + "a." * 200_000 + "a = 1"),
    "sites": ("leg = 4", "leg = 1e12"),
    "points": ("count = 4", "count = 1e15"),
    "norm": ("stop = 60", "stop = 1e14"),
    "moves": ("[1, 2] }", "[1, 2], repeat = 1e9 }"),
}


@pytest.mark.parametrize("limit", EXCESSES)
def test_a_spec_past_a_limit_is_refused(tmp_path, limit):
    with pytest.raises(LimitError, match=limit):
        checked(write(tmp_path, SWEEP.replace(*EXCESSES[limit])))


@pytest.mark.parametrize(
    "change", [("leg = 4", "leg = 1e7"), ("count = 4", "count = 1e6"), ("leg = 4", "leg = 2000")]
)
def test_a_spec_past_the_free_memory_is_refused(tmp_path, monkeypatch, change):
    monkeypatch.setattr("hybraid._memory.free_memory", lambda: 10**9)
    text = SWEEP.replace(*change).replace("[run]", '[run]\nengine = "many_body"')
    with pytest.raises(LimitError, match="1 GB is free"):
        checked(write(tmp_path, text))


SEEDED = settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
RICH = (
    SWEEP.replace(
        "[{ exchange = [1, 2] }]",
        '[{ exchange = [1, 2], duration = 9 }, { ramp = [3], mu = "topo" }, { hold = 1 },\n'
        "{ sequence = [{ move = 1, by = -1 }], and_back = true },\n"
        "{ hybridize = [2, 3], time = 1 }]",
    ).replace("[run]", "[run]\nstate = [1, [0, 1]]\ntol = 1e-4")
    + "[disorder]\nstrength = 0.1\nseed = 1\n"
    + "[noise]\nstrength = 0.1\nseed = 1\nband = [0.01, 0.1]\n"
)
TOKENS = re.findall(r'"[^"]*"|[\w.+-]+|\s+|.', RICH)
VALUES = [i for i, token in enumerate(TOKENS) if token[0] in '"-0123456789']
ODD_VALUES = st.sampled_from(
    [
        *["0", "-1", "1", "2", "7", "0.5", "1e-300", "1e18", "1e299", "-1e299", "inf", "nan"],
        *["9" * 30, "9" * 5000, "true", '""', '"x"', '"\\u0000"', '"CNOT"', '"0"', '"wire.0"'],
        *["[]", "[[]]", "[1, 2]", "[[1, 0], [0, 1]]", "{}", "{ a = 1 }", "{ count = 2 }"],
        *["1979-05-27", "07:32:00", '"device.segments"', '"protocol.moves.0"', '"state.1.0"'],
    ]
)


def accepted_or_explained(folder, data):
    path = folder / "fuzzed.toml"
    path.write_bytes(data)
    try:
        study = checked(path)
    except SpecError as error:
        message = str(error)
    else:
        message = f"{study.template.source}: "
    assert message.startswith(f"{path}: ")
    assert len(message) < 2000


def test_the_spec_that_is_fuzzed_is_valid(tmp_path):
    assert checked(write(tmp_path, RICH)).shape == (4, 2)


@SEEDED
@given(st.dictionaries(st.sampled_from(VALUES), ODD_VALUES, min_size=1, max_size=2))
def test_no_value_causes_a_traceback(tmp_path, changes):
    text = "".join(changes.get(i, token) for i, token in enumerate(TOKENS))
    accepted_or_explained(tmp_path, text.encode())


@SEEDED
@given(st.dictionaries(st.integers(0, len(TOKENS) - 1), st.sampled_from([*TOKENS, ""]), min_size=1))
def test_no_slip_of_syntax_causes_a_traceback(tmp_path, changes):
    text = "".join(changes.get(i, token) for i, token in enumerate(TOKENS))
    accepted_or_explained(tmp_path, text.encode())


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@SEEDED
@given(st.sampled_from(list(SAVED)), st.integers(0, 300), st.integers(0, 300), st.binary())
def test_no_bytes_cause_a_traceback(tmp_path, form, start, length, junk):
    data = SAVED[form]
    accepted_or_explained(tmp_path, data[:start] + junk + data[start + length :])
