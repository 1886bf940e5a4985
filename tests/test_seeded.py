"""A property test draws the same examples, whichever tests ran before it."""

import importlib

from hypothesis import given, strategies as st


def test_a_module_that_is_loaded_changes_no_example(tmp_path, monkeypatch):
    drawn = []

    @given(st.lists(st.text(), min_size=9))
    def draw(texts):
        drawn.append(texts)

    draw()
    before, drawn = drawn, []
    (tmp_path / "many_words.py").write_text(f"WORDS = {[f'word {k}' for k in range(500)]}")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("many_words")
    draw()
    assert drawn == before
