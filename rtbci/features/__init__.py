"""Pure functions of a window, by family, behind one registry."""

from rtbci.features.registry import FEATURE_NAMES, Feature, feature_names, get_feature

__all__ = ["FEATURE_NAMES", "Feature", "feature_names", "get_feature"]
