import pytest

from zoo import checks, climate


@pytest.mark.parametrize("case", checks.cases(climate.ENTRIES), ids=str)
def test_climate(case):
    case.check()
