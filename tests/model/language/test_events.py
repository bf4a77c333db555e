"""The lines `when`, `at` and `every`: what is refused, and which names stay free."""

import pytest

import sweep


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("when x > 1 x = 0", "needs a ':'"),
        ("when x == 1: x = 0", "Write >= or <="),
        ("when x > 1: t = 0", "cannot assign to the time"),
        ("when x > 1: twice = 0", "'twice' is defined in the equations"),
        ("when x > 1: x = 0, x = 1", "assigns to this name twice"),
        ("when x > 1: x = 0; k = 1", "put a comma"),
        ("when x > 1: r[1] = 0", "family of parameters"),
        ("every 0: x = 0", "must be above 0"),
        ("every x: x = 0", "cannot depend on t, on a state"),
        ("every T: T = 2*T", "parameter that an event changes"),
        ("every 1: n = 2\ny[i]' = 1 for i in 1..n", "'n' is a size"),
    ],
)
def test_a_mistake_is_named_with_its_line(line, message):
    with pytest.raises(sweep.InputError, match=f"line 3: .*{message}"):
        sweep.Model(f"x' = twice\ntwice = 2*x\n{line}")


@pytest.mark.parametrize("word", ["when", "at", "every", "stop", "from"])
def test_the_words_of_events_are_not_reserved(word):
    assert sweep.Model(f"{word}' = 2*{word}").slope([3]) == 6
    assert sweep.Model(f"{word} = 2*x\nx' = {word}").slope([3]) == 6
    assert sweep.Model(f"{word}(u) = 2*u\nx' = {word}(x)").slope([3]) == 6
    model = sweep.Model(f"{word}' = 0\nat t = 1: {word} = {word} + 5", initial=1)
    assert sweep.run(model, analyses=sweep.Integration(2)).final == 6
