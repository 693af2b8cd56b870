"""Wrapper selection: an optimizer proposes subsets, and a classifier's error prices them."""

from calibration.search.scorers.ridge import ridge_errors
from calibration.search.wrapper import SearchResult, search

__all__ = ["SearchResult", "ridge_errors", "search"]
