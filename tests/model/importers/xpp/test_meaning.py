"""What a file means: slopes and initial values worked out by hand, which xppaut confirms where it is installed."""

import math

import pytest

import sweep
from sweep.model import importers

FORMULAS = {
    "2^3^2": 64,
    "2**3*2": 16,
    "-2^2": -4,
    "2^(-1)": 0.5,
    "8/4/2-3-1": -3,
    "3*(2>1)+(2<=2)+(2>=3)+(2==2)": 5,
    "2^2>3": 1,
    "(3>2)^2": 1,
    "1|0&0": 1,
    "2&3+1": 2,
    "not(0)*3+not(2)": 3,
    "if(0.5)then(3)else(4)*2": 6,
    "2*if(a>3|a<1)then(3)else(if(a)then(4)else(5))+1": 9,
    "mod(-1,3)+10*mod(7,a)": 12,
    "mod(1,-3)": 1,
    "mod(-1,-3)": -4,
    "heav(0)+2*heav(-a)+4*sign(0)+8*sign(-a)": -7,
    "flr(-1.5)+abs(-a)*max(a,3)+min(a,3)": 6,
    "LOG(a)+Ln(A)+log10(1000)": math.log(4) + 3,
    "atan2(1,-a)+asin(1/a)+acos(1/a)": math.atan2(1, -2) + math.pi / 2,
    "erfc(2*a)*1e8+erfc(-a)+erf(a)": math.erfc(4) * 1e8 + 1 + 2 * math.erf(2),
    "1.e1+.5E+1+PI": 15 + math.pi,
    "x/x+1e-15/x": 1 / 2.23,
    "sum(1,3.7)of(i'^2)*2+sum(3,1)of(1)": 28,
}
TABLE = "table f % 3 0 1 a*t^2 // par a=4 // x'="  # 0, 1, 4
RING = "table w % 3 -1 1 10^(t+1) // u[0..2]'=k([j]) // init u0=1,u1=2,u2=3 // special k="
FILES = [  # the text, the initial values and the slopes there
    *((f"x'={formula} // par a=2", [0], [value]) for formula, value in FORMULAS.items()),
    ("dX/dT = -x // y' = X // init x=2 // Y(0)=-3", [2, -3], [-2, 2]),
    ("x'=a+b+c+k+m // params a=1 b=2,,c=+3, // n k=4 // NUMBER m=1e1", [0], [20]),
    ("x'=a+b // p a,b=2", [0], [2]),
    ("x'=1 // x(0)=3 // i x=4", [4], [1]),
    ("x'=p+d+i+w // p = 1 // d = 2 // i =3 // w=4", [0], [10]),
    ("x'=b // !b=c*a // !c=a+1 // par a=2", [0], [6]),
    ("x'=f(2,3) // f(x,a)=x*a+g(1) // g(t)=a*t // par a=10", [0], [16]),
    ("x'=ica // ica=2*a // par a=2 // aux ica=ica // aux a=7", [0], [4]),
    ("x'=a-b+na+ // par a=5,b=1,a-b=7,na+=1", [0], [8]),
    ("x'=lambda+for+floor(1) // par lambda=1,for=2 // floor(u)=5*u", [0], [8]),
    ("# a // % b=2 // \" {a=5} c //  # d // x'=a // par a=1 // b x-1", [0], [1]),
    ("x[1..3]'=x[j]*[j*2]+a[j-1] // init x[2..3]=2 // par a[0..2]=1", [0, 2, 2], [1, 9, 13]),
    ("x[j=0..1]'=[j+1]", [0, 0], [1, 2]),
    ("%[1..2] // x[j]'=[j] // y[j]'=3*[j] // init y[j]=5 // %", [0, 5, 0, 5], [1, 3, 2, 6]),
    ("x[0..2]'=sum(0,[j])of(shift(x0,i')) // init x0=1,x1=2,x2=4", [1, 2, 4], [1, 3, 7]),
    ("x'=shift(a,1)+shift(x,1) // par a=1 // num c=7 // par b=2 // q=20", [0], [27]),
    (TABLE + "f(0.25)+10*f(1)", [0], [40.5]),
    (TABLE + "f(x) // x(0)=0.75", [0.75], [2.5]),
    (TABLE + "f(x+1)+10*f(x-1) // x(0)=0.25", [0.25], [5.5 - 15]),
    (RING + "conv(zero,3,1,w,u0)", [1, 2, 3], [210, 321, 32]),
    (RING + "conv(periodic,3,1,w,u0)", [1, 2, 3], [213, 321, 132]),
    (RING + "conv(even,3,1,w,u0)", [1, 2, 3], [212, 321, 232]),
    ("table w % 4 0 3 t+1 // special k=mmult(2,2,w,u0) // u[0..1]'=k([j]) // init u0=1,u1=10", [1, 10], [21, 43]),
    (f"table c % 3 0 2 2-t // {RING}sparse(3,1,w,c,u0)", [1, 2, 3], [3, 20, 100]),
    ("x'=f(x)+10*f(2) // table f values.tab // x(0)=0.5", [0.5], [53]),
    ("# C:\\ // x'=1+2 // y'=1+\\ // 3", [0, 0], [3, 4]),
    ("#include part.inc // x'=a", [0], [6]),
]
BEYOND_XPPAUT_6 = [  # which rejects these, or drops a value
    ("x'=a+b // par a = 2 ,\tb =3 // x(0) = -3", [-3], [5]),
    ("x'=a # slope [mV/ms] // a=2 % two // init x=1 # start", [1], [2]),
    ("x'=1+\\ // (1!=2)", [0], [2]),
    ("x'=a // a=b+1 // b=2", [0], [3]),
    ("x'=a_rather_long_name // par a_rather_long_name=2 // set other {a=3} // only x", [0], [2]),
    ("x'=1 // done // y'=2 // any words at all", [0], [1]),
    ("x'=1 // unused=delay(x,1)+ran(1)", [0], [1]),
]
WARNED = [
    ("x'=3*2>1", [0], [3], "comparison binds"),
    ("x'=1+2>2", [0], [1], "comparison binds"),
    ("x'=a // par a=1/2", [0], [1], "'1/2' is read as 1"),
    ("x'=1 // x(0)=a // par a=2", [0], [1], "'a' is read as 0"),
    ("x[1..2]'=1 // x[2](0)=2", [0, 0], [1, 1], "write init x2="),
    ("x'=2 // # C:\\ // y'=1", [0], [2], "backslash"),
]


@pytest.fixture(autouse=True)
def neighbours(ode):
    ode("3 // 0 // 2 // 2 // 4 // 5", "values.tab")
    ode("par a=6 // #done", "part.inc")


def assert_means(model, initial, slopes):
    assert [model.initial[name] for name in model.states] == initial
    assert model.slope(initial) == pytest.approx(slopes, rel=1e-12)


@pytest.mark.parametrize(("text", "initial", "slopes"), FILES + BEYOND_XPPAUT_6)
def test_initial_values_and_slopes(ode, text, initial, slopes):
    assert_means(sweep.Model.from_file(ode(text)), initial, slopes)


@pytest.mark.parametrize(("text", "initial", "slopes", "cause"), WARNED)
def test_surprises_follow_xppaut_with_a_warning(ode, text, initial, slopes, cause):
    with pytest.warns(UserWarning, match=rf"model\.ode, line \d: .*{cause}"):
        model = sweep.Model.from_file(ode(text))
    assert_means(model, initial, slopes)


@pytest.mark.parametrize(("text", "initial", "slopes"), FILES + [case[:3] for case in WARNED])
def test_xppaut_agrees(xppaut, text, initial, slopes):
    start, end = xppaut(text, "meth=euler,dt=1,total=1")[:, 1 : 1 + len(initial)]
    assert start == pytest.approx(initial, rel=1e-6)
    assert end - start == pytest.approx(slopes, rel=1e-6)


def test_a_translation_reads_like_its_file(ode):
    text = "dV/dt=(I-ILeak)/C // ILeak=g*(V-E) // boltz(v,k)=1/(1+exp(-v/k)) // aux m=boltz(V,2) // p I=1,C=2,g=3,E=4"
    imported = importers.read(ode(text))
    lines = ["v' = (i - ileak)/c", "ileak = g*(v - e)", "boltz(v, k) = 1/(1 + exp(-v/k))", "m = boltz(v, 2)"]
    assert list(filter(None, imported.equations.splitlines())) == lines
    assert imported.parameters == {"i": 1, "c": 2, "g": 3, "e": 4}


def test_names_that_are_taken_or_reserved(ode):
    imported = importers.read(ode("x'=for+q // par for=1,k.on=2 // q=x // aux q=2*q // aux x=3*x // aux P.E.=x"))
    assert list(imported.parameters) == ["for_", "k_on"]
    assert imported.outputs == ("q", "x_", "p_e_")
    assert {"x' = for_ + q_", "q = 2*q_", "x_ = 3*x"} < set(imported.equations.splitlines())


def test_derived_parameters_and_tables_follow_a_new_value(ode):
    path = ode("x'=b+f(x) // !b=2*a // table f % 3 0 1 a*t^2 // par a=1")
    assert sweep.Model.from_file(path, {"a": 4}).slope([0.75]) == pytest.approx([10.5])


def test_a_parameter_that_bounds_a_sum_cannot_be_given_a_value(ode):
    path = ode("x'=sum(1,n)of(i') // par n=3")
    assert sweep.Model.from_file(path).slope([0]) == [6]
    with pytest.raises(sweep.InputError, match="no parameter or state 'n'"):
        sweep.Model.from_file(path, {"n": 4})


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("x'=-x", {"t_end": 20}),
        ("x'=-x // @ total=5, xp=x dt=.1 // @ TOTAL=50,trans=10,meth=euler", {"t_end": 50, "transient": 10}),
        ("x'=-x // @ total=5 # total=7", {"t_end": 7}),
        ("x'=-x // @ meth=cvode,toler=1e-9,dtmax=2", {"t_end": 20, "rtol": 1e-9, "largest_step": 2}),
        ("x'=-x // @ tol=0.01,trans=100", {"t_end": 20}),
        ("x'=f(1) // f(u)=exp(-(t-u)^2) // @ dt=0.01", {"t_end": 20, "largest_step": 0.1}),
        ("x'=heav(t-1)", {"t_end": 20}),
        ("x'=sin(x) // @ fold=x", {"t_end": 20}),
    ],
)
def test_options(ode, text, settings):
    assert importers.read(ode(text)).integration == settings


def test_the_equations_see_t0(ode):
    with pytest.warns(UserWarning, match="count from 0"):
        assert sweep.Model.from_file(ode("x'=t+f(1) // f(t)=t // @ t0=-5")).slope([0]) == [-4]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(ode, encoding, ending):
    text = ending.join(["par a=2", "# in µM … at 37 °C", "x'=a*\\", "3", "init\xa0x=1"])
    assert_means(sweep.Model.from_file(ode(text.encode(encoding), "MODEL.ODE")), [1], [6])
