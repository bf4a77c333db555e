import pytest

from zoo import checks, mechanics


@pytest.mark.parametrize("case", checks.cases(mechanics.ENTRIES), ids=str)
def test_mechanics(case):
    case.check()
