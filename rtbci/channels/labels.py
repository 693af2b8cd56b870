"""Channel labels: one spelling for the many that devices and people use."""

import re
import unicodedata

from rtbci.data import StreamInfo

_ROW_NAMES = "N Fp AFp AF AFF F FFC FC FCC C CCP CP CPP P PPO PO POO O OI I FFT FT FTT T TTP TP TPP"
_ROWS = {row.casefold(): row for row in _ROW_NAMES.split()}
_ELECTRODE = re.compile(r"([a-z]{1,3})(z|[0-9]{1,2}h?)")
_DECORATION = re.compile(r"^EEG[ _:.-]+(?=[a-z])|[ _-]+(REF|LE|AR|AVG)$|[. ]+$", re.I)
_OPTICAL = re.compile(r"S([0-9]{1,4})[_-]D([0-9]{1,4})[ _](hbo|hbr|[0-9]{3,4})", re.I)
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # 10-20 names that 10-10 replaced
_LONGEST = 80


def tidy_label(raw: str) -> str:
    """The usual spelling of a label: "FC5" for "Fc5.", "C3" for "EEG C3-REF"."""
    label = " ".join(unicodedata.normalize("NFC", raw).replace("\0", " ").split())[:_LONGEST]
    while (bare := _DECORATION.sub("", label)) != label:
        label = bare
    if optical := _OPTICAL.fullmatch(label):
        return f"S{int(optical[1])}-D{int(optical[2])} {optical[3].lower()}"
    return _electrode(label) or label


def label_key(label: str) -> str:
    """What matching compares: the tidy label without case, spaces or underscores."""
    key = re.sub(r"[ _]", "", tidy_label(label).casefold())
    return _RENAMED.get(key, key)


def is_electrode(label: str) -> bool:
    """Whether a label names a position of the 10-05 system."""
    return _electrode(tidy_label(label)) is not None


def column_name(label: str, column: int) -> str:
    """How a message refers to a column, which may have no label. `column` counts from 0."""
    return label or f"column {column + 1}"


def stream_called(info: StreamInfo) -> str:
    """How a message refers to a stream. That of a file may have no name."""
    return f'stream "{info.name}"' if info.name else "the recording"


def _electrode(label: str) -> str | None:
    match = _ELECTRODE.fullmatch(label.casefold())
    return _ROWS[match[1]] + match[2] if match and match[1] in _ROWS else None
