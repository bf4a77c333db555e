import pytest

from zoo import checks, gene_circuits


@pytest.mark.parametrize("case", checks.cases(gene_circuits.ENTRIES), ids=str)
def test_gene_circuits(case):
    case.check()
