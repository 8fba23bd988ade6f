import pytest

from tests.methods.manual import DOCS, GENERATED, feature_table, method_table


def without_costs(table):
    return [row.rsplit("|", 2)[0] for row in table.splitlines()]


@pytest.mark.parametrize(("page", "table"), [("methods.md", method_table), ("features.md", feature_table)])
def test_the_manual_matches_the_registry(page, table):
    written = GENERATED.search((DOCS / page).read_text("utf-8")).group()
    assert without_costs(written) == without_costs(table(lambda _: "")), "python -m benchmarks.methods tables"
