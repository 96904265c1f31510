"""What a study may say under `events`, and what its stores and its report keep of that."""

import pytest

from popflow.errors import StudyError
from popflow.report import mathml
from popflow.scan import fingerprint
from popflow.settings.attributes import reread, resolved
from popflow.study.loading import load

HALVE = {"set": {"N": "N / 2"}}


def study(events, kind="ode", model=(), **settings):
    typed = {"kind": kind, "equations": {"N": "r * N"}, "parameters": {"r": 1, "T": 2}, "events": events}
    return {
        "scans": {"s": {"model": typed | dict(model), "analysis": "orbit", "initial": {"N": 1}} | settings}
    }


@pytest.mark.parametrize(
    ("event", "kind", "cause"),
    [
        (HALVE, "ode", "needs one of `every`, `at` and `when`"),
        ({"every": 1}, "ode", "'set' is missing"),
        ({"every": 1, "when": "N > 1", **HALVE}, "ode", "only one of `every` and `when`"),
        ({"evry": 1, **HALVE}, "ode", "did you mean 'every'"),
        ({"every": 0, **HALVE}, "ode", "above 0, not 0"),
        ({"every": "N", **HALVE}, "ode", "parameters only"),
        ({"every": 1.5, **HALVE}, "map", "whole number of steps"),
        ({"at": [1, -2], **HALVE}, "ode", "from 0 on, not -2"),
        ({"at": [], **HALVE}, "ode", "at least 1"),
        ({"when": "N - 1", **HALVE}, "ode", "takes a condition"),
        ({"when": "N == 1", **HALVE}, "ode", "write N > 1 for a rise"),
        ({"when": "r > 1", **HALVE}, "ode", "never changes"),
        ({"when": "M > 1", **HALVE}, "ode", "unknown name 'M'"),
        ({"when": "N(t - 1) > 1", **HALVE}, "ode", "kind: delay"),
        ({"when": "N(t + 1) > 1", **HALVE}, "delay", "refers to the future"),
        ({"every": 1, "set": {"r": 2}}, "ode", "r is a parameter; .*`r: 0`"),
        ({"every": 1, "set": {"n": 2}}, "ode", "unknown variable 'n'; did you mean 'N'"),
        ({"every": 1, **HALVE}, "lattice", "only the kinds `map`, `ode` and `delay`"),
        ({"every": 1, **HALVE}, "taxis", "only the kinds `map`, `ode` and `delay`"),
    ],
)
def test_a_bad_event(event, kind, cause):
    with pytest.raises(StudyError, match=cause):
        load(study({"cull": event}, kind))


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("map", {"parameters": {"T": [2, 2.5]}}, "at T = 2.5, in the event cull, .* whole number"),
        ("map", {"parameters": {"T": 5000}, "model": {"forcing_period": 2}}, "no multiple of the interval"),
        ("ode", {"parameters": {"T": [0, 1]}}, "at T = 0, in the event cull, .* above 0"),
        ("map", {"model": {"observables": {"cull_count": "N"}}}, "needed for this event's count"),
        (
            "ode",
            {"analysis": "bifurcations", "parameters": {"r": {"from": 0, "to": 1}}},
            "cannot follow events",
        ),
    ],
)
def test_a_scan_that_does_not_suit_its_event(kind, settings, cause):
    with pytest.raises(StudyError, match=cause):
        load(study({"cull": {"every": "T", **HALVE}}, kind, **settings))


def test_a_mistake_is_reported_with_its_line(tmp_path):
    lines = ["scans:", "  s:", "    model:", "      kind: map", "      equations: {N: N}", "      events:"]
    lines += ["        cull:", "          every: 2", "          set: {N: q * N}"]
    (tmp_path / "bad.yaml").write_text("\n".join(lines))
    with pytest.raises(StudyError, match=r"bad.yaml.*9.*unknown name 'q'"):
        load(tmp_path / "bad.yaml")


def test_too_many_events_on_one_variable_of_a_map_are_refused():
    with pytest.raises(StudyError, match="too many events"):
        load(study({f"cull{k}": {"when": f"N > {k}", **HALVE} for k in range(32)}, "map"))


def test_the_order_of_events_is_a_part_of_the_scan():
    events = {"cull": {"every": 2, **HALVE}, "add": {"at": 2, "set": {"N": "N + 1"}}}
    scan, other = (
        load(study(dict(order), "map")).scan("s") for order in (events.items(), reversed(events.items()))
    )
    assert fingerprint.of_scan(scan) != fingerprint.of_scan(other)
    assert fingerprint.of_points(scan) != fingerprint.of_points(other)
    for defaults in (True, False):
        assert resolved(reread(resolved(scan, defaults=defaults), other)) == resolved(scan)
    assert "events" not in resolved(load(study({}, "map")).scan("s"))["model"]


def test_the_report_typesets_each_event():
    events = {"cull": {"when": "N > 2", **HALVE}, "add": {"at": [2, 7], "set": {"N": "N + 1"}}}
    _, cull, add = (line.striptags() for line in mathml.equations(load(study(events, "map")).scan("s").model))
    assert (cull, add) == ("cull, whenN>2:N→N2", "add, atn=2,7:N→N+1")
