"""The design-based comparison: periods or people compared, with no model of the days."""

from nof1iv_cli.model.design_based.compare import (
    compare_arms,
    compare_headline,
    compare_person,
    compare_series,
)
from nof1iv_cli.model.design_based.records import (
    ComparisonSettings,
    DesignComparison,
    DesignEstimate,
    NoInterval,
)

__all__ = [
    "ComparisonSettings",
    "DesignComparison",
    "DesignEstimate",
    "NoInterval",
    "compare_arms",
    "compare_headline",
    "compare_person",
    "compare_series",
]
