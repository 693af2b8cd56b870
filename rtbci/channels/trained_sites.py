"""The electrodes or pairs that neurofeedback trains."""

import re
from collections.abc import Collection

from rtbci.channels.labels import label_key
from rtbci.config.feedback import FeedbackConfig
from rtbci.errors import RtbciError, listing, suggest

# A region stands for the first of these rows that the cap has.
_REGIONS = {
    "occipital": ("o[z12]", "po[z1-8]", "p[z34]"),
    "central": ("c[z34]", "c[1256]", "(fc|cp)[z1-4]"),
}


def wanted_sites(labels: Collection[str], settings: FeedbackConfig) -> list[str]:
    """Those of `labels` that `feedback.channels` stands for."""
    by_key = {label_key(label): label for label in labels}
    if settings.channels == "all":
        return list(labels)
    if isinstance(settings.channels, str):
        for row in _REGIONS[settings.channels]:
            if found := [label for key, label in by_key.items() if re.fullmatch(row, key)]:
                return found
        raise RtbciError(
            f"The baseline has no usable {settings.channels} electrode. It has "
            f"{listing(labels)}. Name those to train with --set feedback.channels=[...]."
        )
    if not settings.channels:
        raise RtbciError("feedback.channels is empty. Name the channels to train.")
    for name in settings.channels:
        if label_key(name) not in by_key:
            raise RtbciError(
                f'feedback.channels names "{name}", which the baseline does not have. '
                f"{suggest(name, labels)}"
            )
    return list(dict.fromkeys(by_key[label_key(name)] for name in settings.channels))
