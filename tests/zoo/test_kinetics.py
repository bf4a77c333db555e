import pytest

from zoo import checks, kinetics


@pytest.mark.parametrize("case", checks.cases(kinetics.ENTRIES), ids=str)
def test_kinetics(case):
    case.check()
