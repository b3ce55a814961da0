from pathlib import Path

import pytest

from pairlearn.studies.reference.quotes import about, requoted

ROOT = Path(__file__).parents[2]


def test_the_docs_quote_the_published_tables():
    documents = requoted(ROOT, ROOT / "results/reference")
    assert ROOT / "README.md" in documents
    for path, text in documents.items():
        assert path.read_text(encoding="utf-8") == text, "run ./run publish_extras"


def test_a_passage_follows_its_table_and_leaves_the_rest(tmp_path):
    def passage(template):
        (tmp_path / "t.jinja").write_text(template)
        return requoted(tmp_path, tmp_path)[tmp_path / "README.md"]

    (tmp_path / "README.md").write_text("a\n<!-- Written from t.jinja -->\nold\n<!-- End -->\nb")
    (tmp_path / "runs.csv").write_text("x\n0.304\n12.6\n")
    expected = "a\n<!-- Written from t.jinja -->\n\n0.30 to 13\n\n<!-- End -->\nb"
    assert passage("{{ table('runs').x | between }}") == expected
    assert "Not yet published: `runs`" in passage("{{ table('runs', 'y').y | between }}")
    with pytest.raises(ValueError, match="quotes no number"):
        passage("{{ table('runs').query('x > 20').x | between }}")


def test_rounding_keeps_the_significant_digits():
    assert [about(x) for x in (0.996, -0.0301, 379, 0)] == ["1.0", "−0.030", "380", "0.0"]
