"""Whatever the last release offered is still there, and the check of that can fail."""

import inspect
from pathlib import Path

import pytest
from pydantic import create_model

import hybraid as hb
import public_api
from hybraid.cli import _arguments
from hybraid.specs.tables import _move_tables, _quantities

RELEASED = set(
    (Path(__file__).parent / "data" / "released_api.txt").read_text("utf-8").splitlines()
)


@pytest.fixture(scope="module")
def facts():
    return {kind: set(kind()) for kind in public_api.KINDS}


def broken(facts, changed=None):
    """With the facts of the kind `changed` read again."""
    current = facts | ({changed: set(changed())} if changed else {})
    return public_api.broken(RELEASED, set().union(*current.values()))


def test_nothing_of_the_release_has_gone_or_changed(facts):
    assert broken(facts) == []


def edited(name, /, **change):
    return lambda old: [each.replace(**change) if each.name == name else each for each in old]


def added(**default):
    return lambda old: [*old, inspect.Parameter("extra", inspect.Parameter.KEYWORD_ONLY, **default)]


SIGNATURES = {
    "renamed": (edited("over", name="grid"), "takes over by name"),
    "default": (edited("force", default=True), "force = False"),
    "order": (lambda old: [old[1].replace(default=old[0].default), old[0], *old[2:]], "in place"),
    "kind": (edited("over", kind=inspect.Parameter.KEYWORD_ONLY), "takes over in place 1"),
    "required": (added(), "new: hybraid.runs.sweep: requires extra"),
    "optional": (added(default=None), None),
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_may_only_gain_optional_parameters(facts, monkeypatch, name):
    edit, complaint = SIGNATURES[name]
    parameters = edit(list(inspect.signature(hb.sweep).parameters.values()))
    monkeypatch.setattr(hb.sweep, "__signature__", inspect.Signature(parameters), raising=False)
    found = "\n".join(broken(facts, public_api.python_facts))
    assert complaint in found if complaint else not found


def test_a_dropped_name_or_method_is_found(facts, monkeypatch):
    monkeypatch.setattr(hb, "__all__", [name for name in hb.__all__ if name != "comb"])
    monkeypatch.delattr(hb.Outcome, "unitary")
    found = broken(facts, public_api.python_facts)
    assert "no longer: hybraid.comb: is hybraid.devices.comb" in found
    assert "no longer: hybraid.analysis.Outcome.unitary: is callable" in found


def test_a_dropped_flag_is_found(facts, monkeypatch):
    parser = _arguments.make_parser()
    run = parser._subparsers._group_actions[0].choices["run"]
    run._option_string_actions["--quiet"].option_strings.remove("--quiet")
    run.add_argument("--novel")
    monkeypatch.setattr(_arguments, "make_parser", lambda: parser)
    assert broken(facts, public_api.command_facts) == [
        "no longer: command hybraid run: --quiet = False",
        "no longer: command hybraid run: takes --quiet alone",
    ]


def test_a_changed_exit_code_is_found(facts, monkeypatch):
    monkeypatch.setattr("hybraid.cli._run.execute", lambda arguments: 0)
    assert "no longer: exit code: a bad spec gives 2" in broken(facts, public_api.exit_code_facts)


def test_a_dropped_spec_key_and_a_new_required_one_are_found(facts, monkeypatch):
    later = create_model("Later", hold=(float, ...), why=(str, ...), shape=(str, "smooth"))
    monkeypatch.setitem(_move_tables.MOVES, "hold", later)
    monkeypatch.setitem(_move_tables.MOVES, "novel", later)
    assert broken(facts, public_api.spec_facts) == [
        "no longer: spec move hold: has repeat",
        "no longer: spec move hold: repeat = None",
        "new: spec move hold: requires why",
    ]


def test_a_dropped_result_variable_is_found(facts, monkeypatch):
    kept = {name: each for name, each in _quantities.QUANTITIES.items() if name != "time"}
    monkeypatch.setattr(_quantities, "QUANTITIES", kept)
    found = broken(facts, public_api.result_facts)
    assert "no longer: result of simulate: time is over (wire.mu_topo, sample)" in found
