"""Hypothesis strategies that several tests share."""

from hypothesis import strategies as st

# These are the characters of a bare st.text(), which spends seconds on encoding each one of them.
ANY_TEXT = st.text(st.characters(exclude_categories=["Cs"]))
