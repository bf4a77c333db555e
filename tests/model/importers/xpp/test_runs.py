"""Time courses of files with events and auxiliary quantities, against closed forms, SciPy and xppaut."""

import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp

import sweep
from sweep.cli import main

EVENTS = """
# a reset, whose second assignment sees the first
v'=1
n'=0
global 1 v-1 {v=v-1;n=n+1+v}
# only falling crossings count: at 0.5 and 2.5
c'=-pi*sin(pi*t)
c(0)=1
falls'=0
global -1 {c} {falls=falls+1}
# a parameter has its old value during the event, also in another line, and a derived one follows it afterwards
par a=1
!twice=2*a
ramp'=twice
old'=0
global 1 t-1.25 {a=a+2;old=a}
global 1 t-1.25 {old=10*old+a}
# so has a fixed quantity, while a function sees the new state
s'=0
q=2*s
f(u)=u*s
fixed'=0
called'=0
init s=1
global 1 t-1.75 {s=5;fixed=q;called=f(2)}
# that jump sets off another event
echo'=0
global 1 s-3 {echo=t}
# the start
w'=-w
global 0 t {w=4*a}
# a condition that starts at 0 has not crossed it
z'=1
global 1 z {z=100}
"""
AT_THE_END = {"v": 0.75, "n": 2, "c": -math.sqrt(0.5), "falls": 2, "ramp": 2 * 1.25 + 6 * 1.5, "old": 11, "s": 5}
AT_THE_END |= {"fixed": 2, "called": 10, "echo": 1.75, "w": 4 * math.exp(-2.75), "z": 2.75}
STOPPING = "v'=1 // n'=0 // par most=2 // global 1 v-1 {v=0;n=n+1;arret=n>most}"
CELL = """
% FitzHugh-Nagumo with a pulse
params Iapp=0.5, eps = 0.08
num b=0.8
!a=b-0.1
V(0)=-1
dV/dt = cubic(V)-w+Istim
w' = eps*(V+a-b*w)
cubic(u)=u-u^3/3
Istim=Iapp*heav(t-2)*heav(6-t)
aux Istim=Istim
aux w=100*w
@ total=10, dt=.02, meth=cvode, tol=1e-9, xp=t
done
"""


def test_events(ode):
    ds = sweep.run(sweep.Model.from_file(ode(EVENTS)), analyses=sweep.Integration(t_end=2.75, record=["final"]))
    assert ds.final.to_series().to_dict() == pytest.approx(AT_THE_END, rel=1e-5)


def test_xppaut_agrees_on_events(xppaut):
    rows = xppaut(EVENTS, "total=2.75,dt=0.00013,maxstor=30000")
    assert rows[-1] == pytest.approx([2.75, *AT_THE_END.values()], rel=1e-3)  # it ends a step early


def test_arret_ends_the_run_after_the_assignments(ode):
    model = sweep.Model.from_file(ode(STOPPING))
    ds = sweep.run(model, {"most": [0, 2, 9]}, sweep.Integration(t_end=4.5, record=["final"]))
    assert ds.end_time.values == pytest.approx([1, 3, 4.5])
    assert ds.final.sel(state="n").values.tolist() == [1, 3, 4]


def test_xppaut_agrees_on_arret(xppaut):
    assert xppaut(STOPPING, "total=4.5,dt=0.0011")[-1, 0] == pytest.approx(3, abs=0.002)


def test_a_file_and_its_converted_study_give_the_same_time_course(ode):
    path = ode(CELL)
    converted = CliRunner().invoke(main, ["convert", str(path)], catch_exceptions=False)
    results = []
    for source in (path, ode(converted.stdout, "study.toml")):
        store = source.with_suffix(".zarr")
        assert CliRunner().invoke(main, ["run", str(source), "-o", str(store)]).exit_code == 0
        results.append(sweep.open(store))
    direct, second = results
    assert direct.trajectory.equals(second.trajectory)
    assert direct.output_trajectory.equals(second.output_trajectory)

    def slope(t, y):
        return [y[0] - y[0] ** 3 / 3 - y[1] + 0.5 * (2 <= t <= 6), 0.08 * (y[0] + 0.7 - 0.8 * y[1])]

    times = direct.time.values
    expected = solve_ivp(slope, (0, 10), [-1, 0], t_eval=times, rtol=1e-11, atol=1e-12, max_step=0.1).y
    np.testing.assert_allclose(direct.trajectory.values, expected.T, atol=1e-7)
    np.testing.assert_allclose(direct.output_trajectory.sel(output="w_"), 100 * expected[1], atol=1e-5)
    assert direct.output_trajectory.sel(output="istim").sel(time=[1, 4, 7], method="nearest").values.tolist() == [
        0,
        0.5,
        0,
    ]


def test_a_folded_state_is_an_angle(ode):
    model = sweep.Model.from_file(ode("par i=-.1 // theta'=1-cos(theta)+(1+cos(theta))*i // @ fold=theta"))
    ds = sweep.run(model, {"i": [-0.1, 0.1]})
    assert ds.stable_count.values.tolist() == [1, 0]
