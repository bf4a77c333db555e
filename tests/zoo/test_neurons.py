import pytest

from zoo import checks, neurons


@pytest.mark.parametrize("case", checks.cases(neurons.ENTRIES), ids=str)
def test_neurons(case):
    case.check()
