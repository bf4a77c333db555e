import pytest

from zoo import checks, epidemiology


@pytest.mark.parametrize("case", checks.cases(epidemiology.ENTRIES), ids=str)
def test_epidemiology(case):
    case.check()
