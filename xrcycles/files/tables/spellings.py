"""What a stamp may have beside its digits: halves of the day, and the names of zones."""

import re
import warnings

import numpy as np
import pandas as pd

# English and Spanish, Korean, Chinese, Japanese, German, Greek, Arabic, Vietnamese, Turkish, Czech.
MORNING = r"[Aa]\. ?[Mm]\.|오전|上午|午前|vorm\.|π\.μ\.|ص|SA|ÖÖ|dop\."
AFTERNOON = r"[Pp]\. ?[Mm]\.|오후|下午|午後|nachm\.|μ\.μ\.|م|CH|ÖS|odp\."
HALF = re.compile(f"{MORNING}|{AFTERNOON}")
SPACE = "[\u00a0\u202f\u2009]"
# Hours ahead of UTC. CST, IST and BST each name several zones; see `AMBIGUOUS`.
ZONES = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3,
    "SAST": 2, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5,
    "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "NST": -3.5, "NDT": -2.5, "ADT": -3,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9,
    "AKDT": -8, "HST": -10,
}  # fmt: skip
# These are known by the name that the same column has in the other half of the year.
AMBIGUOUS = {"CST": ("CDT", -6), "AST": ("ADT", -4), "BST": ("GMT", 1), "IST": ("GMT", 1)}
OFFSET = r":\d\d(?:[.,]\d+)?(?: ?[AP]M)? ?(?:(?:UTC|GMT)? ?([+-]\d\d:?\d\d)|(Z|UTC|GMT))\b"
OFFSETS = "utc_offsets"  # In a Dataset's encoding: what `offsets_in` gives.
SAMPLED_OFFSETS = 500
ZONE_NAME = r"\b([A-Z]{1,4}[TZK])\b"
SAMPLED = 2000


def respelled(text: pd.Series) -> pd.Series:
    """Stamps with AM or PM after their clock, and with an offset for the name of a zone."""
    some = "\n".join(text.dropna().iloc[:: len(text) // SAMPLED + 1])
    if re.search(SPACE, some):
        text = text.str.replace(SPACE, " ", regex=True)
    if HALF.search(re.sub(SPACE, " ", some)):
        for words, half in ((MORNING, "AM"), (AFTERNOON, "PM")):
            text = text.str.replace(rf"(?:{words}) ?(\d+:[\d:.]+)", rf"\1 {half}", regex=True)
            text = text.str.replace(rf"(\d) ?(?:{words})", rf"\1 {half}", regex=True)
    if {*ZONES, *AMBIGUOUS} & set(re.findall(ZONE_NAME, some)):
        text = _with_offsets(text)
    return text


def _with_offsets(text: pd.Series) -> pd.Series:
    names = set(text.str.extract(ZONE_NAME)[0].dropna())
    hours = ZONES | {name: ahead for name, (twin, ahead) in AMBIGUOUS.items() if twin in names}
    for name in sorted(names & hours.keys()):
        whole, minutes = divmod(round(abs(hours[name]) * 60), 60)
        offset = f"{'-' if hours[name] < 0 else '+'}{whole:02}:{minutes:02}"
        text = text.str.replace(rf" ?\b{name}\b(?: ?[+-]\d\d:?\d\d)?", f" {offset}", regex=True)
    for name in sorted(names & AMBIGUOUS.keys() - hours.keys()):
        warnings.warn(f"{name} names several zones, so the times stay local.", stacklevel=2)
    return text


def zone_of(text: pd.Series) -> str | None:
    """The offset that a column's stamps have; "UTC" if they have several, and None for none."""
    some = pd.concat([text.dropna().iloc[:: len(text) // 50 + 1], text.dropna().iloc[-1:]])
    found = some.str.extract(OFFSET)
    offsets = {f"{x[:3]}:{x[-2:]}" for x in found[0].dropna()} | (
        {"+00:00"} if found[1].count() else set()
    )
    if not offsets:
        return None
    return offsets.pop() if len(offsets) == 1 and offsets != {"+00:00"} else "UTC"


def offsets_in(text: pd.Series, times: np.ndarray) -> tuple[tuple[int, int], ...]:
    """From which of the `times` on the stamps are how far ahead of UTC, both in milliseconds.

    Only where two of some sampled rows differ are the rows between them read.
    """
    rows = np.flatnonzero(~np.isnat(times))
    sampled = np.append(np.arange(0, len(rows), len(rows) // SAMPLED_OFFSETS + 1), len(rows) - 1)
    sampled = sampled[: len(rows)]
    (changes,) = np.nonzero(np.diff(_ahead(text.iloc[rows[sampled]])))
    between = [np.arange(sampled[k], sampled[k + 1]) for k in changes]
    rows = rows[np.concatenate([sampled, *between])]
    rows = rows[np.argsort(times[rows])]
    ahead, since = _ahead(text.iloc[rows]), times[rows].astype("M8[ms]").astype(np.int64)
    is_new = np.diff(ahead, prepend=np.inf) != 0
    return tuple(zip(since[is_new].tolist(), ahead[is_new].tolist(), strict=True))


def _ahead(text: pd.Series) -> np.ndarray:
    offsets = text.str.extract(OFFSET)[0].fillna("+0000")
    minutes = 60 * offsets.str[1:3].astype(int) + offsets.str[-2:].astype(int)
    return 60_000 * np.where(offsets.str[0] == "-", -minutes, minutes)
