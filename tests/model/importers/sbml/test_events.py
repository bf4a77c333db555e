"""Events, against outcomes that are worked out by hand from SBML's rules.

Independent events share a model, since each model takes seconds to compile.
"""

import numpy as np
import pytest

from .documents import compartment, courses, document, event, load, parameter, rate, rule, species


def check(elements, times, expected):
    found, status = courses(load(document(*elements)), times, expected)
    assert status == "ok"
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-8, err_msg=name)


def zeros(names):
    return [parameter(name, 0) for name in names.split()]


def test_triggers_at_the_start_and_volumes_that_jump():
    elements = [
        *zeros("early never instant"),
        event("E1", "time >= 0", {"early": 1}, at_start=True),
        event("E2", "time >= 0", {"never": 1}),
        event("E3", "time == 0", {"instant": 1}, at_start=True),
        compartment("cell", 2),
        compartment("ruled"),
        parameter("radius", 1),
        rule("ruled", "radius^3"),
        species("A", "cell", concentration=3),
        species("B", "cell", amount=3, hasOnlySubstanceUnits=True),
        species("C", "ruled", concentration=16),
        event("E4", "time > 1", {"cell": 6, "radius": 2}),
    ]
    check(elements, [0, 2], {"early": 1, "never": 0, "instant": 1, "A": [3, 1], "B": 3, "C": [16, 2]})


def test_events_of_one_instant():
    elements = [
        *zeros("digits saved fresh cancelled kept"),
        event("Saved", "time > 1", {"saved": "digits + 0.5"}, priority=-1),
        event("Fresh", "time > 1", {"fresh": "digits + 0.5"}, priority=-2, saves=False),
        event("Cancelled", "time > 1 && digits < 1", {"cancelled": 1}, priority=-3, persistent=False),
        event("Second", "time > 1", {"digits": "10*digits + 2"}, priority=5, saves=False),
        event("First", "time > 1", {"digits": "10*digits + 1"}, priority=7, saves=False),
        event("Kept", "time > 1 && digits < 1", {"kept": 1}),
    ]
    check(elements, [2], {"digits": 12, "saved": 0.5, "fresh": 12.5, "cancelled": 0, "kept": 1})


def test_an_event_that_is_triggered_twice_before_its_turn_fires_twice():
    elements = [
        *zeros("x step count"),
        event("Up", "time > 1", {"x": 1, "step": 1}, priority=4),
        event("Down", "step == 1", {"x": 0, "step": 2}, priority=3),
        event("Again", "step == 2", {"x": 1}, priority=2),
        event("Count", "x > 0", {"count": "count + 1"}, priority=1, saves=False),
    ]
    check(elements, [2], {"count": 2})


def test_delays():
    elements = [
        *zeros("x saved fresh cancelled kept"),
        rate("x", "1"),
        event("Saved", "time > 1", {"saved": "x"}, delay="x + 0.5"),
        event("Fresh", "time > 1", {"fresh": "x"}, delay=1.5, saves=False),
        event("Cancelled", "x > 1 && x < 2", {"cancelled": 1}, delay=1.5, persistent=False),
        event("Kept", "x > 1 && x < 3", {"kept": 1}, delay=1.5, persistent=False),
    ]
    check(elements, [2.4, 2.6], {"saved": [0, 1], "fresh": [0, 2.5], "cancelled": 0, "kept": [0, 1]})


def test_firings_wait_side_by_side_up_to_the_limit():
    text = document(
        *zeros("clock total lag"),
        rate("clock", "1"),
        event("Tick", "clock > 1", {"clock": 0}),
        event("Echo", "clock > 0.5", {"total": "time"}, delay="lag"),
    )
    times, lags = np.arange(0.3, 9), np.array([0, 0.25, 3.75, 4.25, -1])
    found, status = courses(load(text), times, ["total"], {"lag": lags})
    assert status.tolist() == ["ok", "ok", "ok", "event_limit", "not_finite"]
    for lag, course in zip(lags[:3], found["total"], strict=False):
        triggered = np.arange(0.5, 9)
        assert course == pytest.approx([max(triggered[triggered + lag <= t], default=0) for t in times])
