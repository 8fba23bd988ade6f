import pytest

from tests.methods.manual import DOCS, GENERATED, feature_table, method_table


@pytest.mark.parametrize(("page", "table"), [("methods.md", method_table), ("features.md", feature_table)])
def test_the_manual_matches_the_registry(page, table):
    written = GENERATED.search((DOCS / page).read_text("utf-8")).group()
    assert written == table(), "python -m benchmarks.methods tables"
