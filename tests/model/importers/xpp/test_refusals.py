"""What cannot be honoured, is invalid or is too large is refused, with its line and its cause."""

import pytest

import sweep
from sweep.model.importers.xpp import limits

NOT_ODES = [  # each follows the line x'=-x, and the last line is at fault
    ("y'=delay(x,1)", "delays"),
    ("y'=q // q=f(1) // f(u)=normal(0,u)", "noise"),
    ("wiener w", "noise"),
    ("markov z 2", "Markov"),
    ("0=x+y-1", "algebraic"),
    ("solv y=1", "algebraic"),
    ("y'=int{exp(-t)#x}", "Volterra"),
    ("volt u=x", "Volterra"),
    ("y(t+1)=y", "maps"),
    ("@ meth=discrete", "maps"),
    ("@ dt=-0.1", "backwards"),
    ("export {x} {y}", "compiled code"),
    ("y'=besselj(0,x)", "Bessel"),
    ("special k=fftcon(p,4,w,x)", "'fftcon' is not supported"),
    ("y'=shift(x,y)", "must be constant"),
    ("@ fold=x", "only if the model is periodic"),
    ("!a=x", "only once"),
    ("y[1..2]'=1 // y[1..2](0)=x", "only once"),
    ("global 0 x-1 {x=0}", "write 1 or -1"),
    ("global 1 x>1 {x=0}", "write x-a"),
    ("global 0 t {x=x+1}", "twice"),
    ("q=x // global 1 x-1 {q=0}", "'q' is neither"),
    ("par n=2 // y'=sum(1,n)of(1) // global 1 x-1 {n=3}", "size of a sum"),
    ("par a=0 // global 1 a {x=1}", "rests at exactly 0"),
]
INVALID = [
    ("y'=2*-x", "needs brackets"),
    ("y'=(x", r"expected '\)'"),
    ("y'=2 x", "expected an operator"),
    ("y'=max(x,1,2)", "expected 2 values"),
    ("y'=__import__('os')", "expected|not defined"),
    ("y'=1e999", "float64"),
    ("par a=inf", "finite decimal"),
    ("par a=0x10", "finite decimal"),
    ("par X=1", "defined twice"),
    ("par pi=3", "XPP's own"),
    ("init y=1", "no differential equation"),
    ("x(0)=0.5 # mV", "would start at 0"),
    ("f (u)=u", "remove the blank"),
    ("y'=f(1) // f(u)=f(u)", "recursive"),
    ("y[j]'=1", "needs a range"),
    ("y[j=1..3]'=1", "two whole numbers"),
    ("y[1..3]'=[2*j]", "a subscript is one of"),
    ("y'=shift(x,5)", "nothing 5 places after"),
    ("table f % 1 0 1 t", "two or more points"),
    ("@ total=0", "positive"),
]
TOO_LARGE = [
    "y[1..999999999]'=1",
    "y'=sum(1,2e9)of(x)",
    "y'=sum(1,1000)of(sum(1,1000)of(sum(1,1000)of(x)))",
    "y'=" + "(" * 5000 + "x" + ")" * 5000,
    "y'=x" + "^x" * 5000,
    "y'=x" + "+x" * limits.LINE_CHARACTERS,
    "par " + "a" * 65 + "=1 // ",
    "q0=x // q[1..5000]=sin(q[j-1]) // y'=q5000",
    "f0(u)=u+x // f[1..60](u)=f[j-1](u+1)*f[j-1](2*u) // y'=f60(x)",
    "table w % 999999999 0 1 t // special k=mmult(999999999,1,w,x) // y'=k(0)",
    "#" * limits.FILE_BYTES,
]


def refusal(path, cause):
    with pytest.raises(sweep.InputError, match=cause) as caught:
        sweep.Model.from_file(path)
    return caught.value


@pytest.mark.parametrize(("text", "cause"), NOT_ODES + INVALID)
def test_the_line_and_the_cause_are_named(ode, text, cause):
    place = refusal(path := ode(f"x'=-x // {text}"), cause).place
    assert (place.file, place.line) == (str(path), 2 + text.count(" // "))


def test_a_misspelt_name(ode):
    assert refusal(ode("par rate=1 // x'=2*rte"), "Did you mean 'rate'").place[:3] == (2, 6, "x'=2*rte")


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "no differential equation"), (b"x'=1\0", "not plain text"), ("x'=a // a=b // b=a", "circular")],
)
def test_faults_of_a_whole_file(ode, content, cause):
    refusal(ode(content), cause)


@pytest.mark.parametrize("text", TOO_LARGE, ids=lambda text: text[:30])
def test_limits(ode, text):
    refusal(ode(f"x'=-x // {text}"), "limit|at most")


@pytest.mark.parametrize("command", ["#include", "table f"])
def test_no_file_outside_the_folder_is_read(ode, command):
    outside = ode("par a=1" if command == "#include" else "2 // 0 // 1 // 5 // 6", "outside")
    inside = ode(outside.read_text(), "model/inside")
    inside.with_name("link").symlink_to(outside)
    assert sweep.Model.from_file(ode(f"x'=1 // {command} inside", "model/m.ode")).states == ["x"]
    for name in ("../outside", outside, "link"):
        refusal(ode(f"x'=1 // {command} {name}", "model/m.ode"), "lies outside the model's folder")
    refusal(ode(f"x'=1 // {command} missing", "model/m.ode"), "is no file in")


def test_includes_that_never_end(ode):
    ode("#include model.ode", "part.inc")
    assert refusal(ode("x'=1 // #include part.inc"), "includes itself").place.file.endswith("part.inc")
    for k in range(30):
        ode(f"#include {k + 1}.inc // #include {k + 1}.inc", f"{k}.inc")
    ode("", "30.inc")
    refusal(ode("x'=1 // #include 0.inc"), f"limit of {limits.FILES} files")


def test_names_stay_text(ode):
    model = sweep.Model.from_file(ode('x\'=a""":b*2 // par a""":b=3 // aux q;y\'=1'))
    assert (model.states, model.parameters, model.slope([0])) == (["x"], {"a____b": 3}, [6])
