"""The electrodes or pairs that are trained."""

import re

from calibration.trials.usable_channels import Source
from rtbci.channels.labels import label_key
from rtbci.config.feedback import FeedbackConfig
from rtbci.errors import RtbciError, listing, suggest

# For each region, the first row that the cap has.
_REGIONS = {
    "occipital": ("o[z12]", "po[z1-8]", "p[z34]"),
    "central": ("c[z34]", "c[1256]", "(fc|cp)[z1-4]"),
}


def trained_sites(source: Source, settings: FeedbackConfig) -> list[str]:
    by_key = {label_key(name): name for name in source.sites}
    if settings.channels == "all":
        return list(source.sites)
    if isinstance(settings.channels, str):
        for row in _REGIONS[settings.channels]:
            if found := [name for key, name in by_key.items() if re.fullmatch(row, key)]:
                return found
        raise RtbciError(
            f"The baseline has no usable {settings.channels} electrode. It has "
            f"{listing(source.sites)}. Name those to train with --set feedback.channels=[...]."
        )
    dropped = {label_key(name): reason for name, reason in source.dropped.items()}
    for name in settings.channels:
        if reason := dropped.get(label_key(name)):
            raise RtbciError(
                f'feedback.channels names "{name}", which was left out ({reason}). Refit it and '
                "record the baseline again, or train another."
            )
        if label_key(name) not in by_key:
            raise RtbciError(
                f'feedback.channels names "{name}", which the baseline does not have. '
                f"{suggest(name, source.sites)}"
            )
    if not settings.channels:
        raise RtbciError("feedback.channels is empty. Name the channels to train.")
    return list(dict.fromkeys(by_key[label_key(name)] for name in settings.channels))
