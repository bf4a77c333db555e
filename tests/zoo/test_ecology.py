import pytest

from zoo import checks, ecology


@pytest.mark.parametrize("case", checks.cases(ecology.ENTRIES), ids=str)
def test_ecology(case):
    case.check()
