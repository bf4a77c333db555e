import pytest

from zoo import checks, economics


@pytest.mark.parametrize("case", checks.cases(economics.ENTRIES), ids=str)
def test_economics(case):
    case.check()
