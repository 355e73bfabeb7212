"""What the name of a column says about it, and names that are safe to write."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from specalign._base.arrays import FloatArray
from specalign._base.labels import words
from specalign.io._tables._dialect import Dialect

_QUANTITY = re.compile(
    r"\b(wave ?(number|length)?s?|wellen(zahl|l.nge)|longueur d|lambda|λ|(raman|chemical) ?shift"
    r"|shift|ppm|m z|mz|mass|energy|freq(uency)?|hz|cm 1|1 cm|nm|wl|wn|2 ?theta)\b"
)
_COUNTER = re.compile(r"(x|x axis|pixels?|px|channel|points?|(retention )?time|rt|min)\b.*")
_LABEL = re.compile(
    r"(sample|spectrum|file|scan|run)? ?(name|id|no|nr|number)|sample|spectrum|file|index|class"
    r"|group|label|batch|target|replicate|polarity|conc(entration)?\b.*"
)
_NAME = re.compile(r"(sample|spectrum|file)? ?(name|id)|sample|spectrum|file")
_CHANNEL = re.compile(
    r"(dark|ref(erence)?|raw|processed|background|baseline|corrected|fit|residuals?|err(or)?|std"
    r"|sd|stdev|sigma|uncertainty|d?y|noise|weight|real|imag(inary)?|phase|tr?|transmi\w+"
    r"|abs(orbance)?|counts?|reflectance|irradiance|intensity|subtracted|data|signal| )+"
)
_AUXILIARY = re.compile(
    r"(dark|drk|dk|dunkel|ref(erence|erenz)?|white ?ref(erence)?|background|ba?c?kg(nd|d|rd)?|bgd?)"
    r"( ?(ref(erence)?|spec(trum)?|signal|scan|data|counts?|cts|current|intensity|raw))*"
)
_STEP = re.compile(r"(time ?)?(step|interval|increment)( ?(size|width))?|(delta ?|d|δ ?)t")
_POSITION = re.compile(
    r"(?i)(?:(?:x|wl|wn|nm|ppm|mz|m/z)[ _]?)?([+-]?[\d.,]*\d(?:e[+-]?\d+)?)"
    r" ?[(\[]?(?:nm|[µu]m|ppm|cm-1|cm\^-1|1/cm|cm⁻¹|hz|ev)?[)\]]?"
)
_UNITS = {"", "nm", "µm", "μm", "um", "cm 1", "1 cm", "cm ¹", "ppm", "hz", "ev", "th", "da", "px"}
_UNITS |= {"s", "sec", "min", "a u", "au", "arb u", "arb units", "counts", "cts", "cps", "mau"}
_FORMULA = tuple("=+-@")


def axis_rank(name: str) -> int:
    """Return 2 for the name of a physical axis, 1 for a weaker hint, and otherwise 0."""
    if not name:
        return 0
    # "Abs 450 nm" and "Intensity (counts/nm)" are measured along an axis, and are not one.
    if is_label_name(name) or re.search(r"\d{3}|\b(abs|absorbance|intensity)\b", words(name)):
        return 0
    return 2 if _QUANTITY.search(words(name)) else int(bool(_COUNTER.fullmatch(words(name))))


def is_label_name(name: str) -> bool:
    """Return whether a name, such as "Sample ID" or "class", says that its column holds labels."""
    return bool(_LABEL.fullmatch(words(name)))


def is_sample_name(name: str) -> bool:
    """Return whether a name, such as "Sample ID", says that its column names the spectra."""
    return bool(_NAME.fullmatch(words(name)))


def is_step_name(name: str) -> bool:
    """Return whether a name, such as "Step (s)", is that of the interval between two points."""
    return bool(_STEP.fullmatch(_bare_words(name))) and not re.search(r"\d", name)


def is_unit(cell: str) -> bool:
    """Return whether a cell could stand in a row of units."""
    return words(cell) in _UNITS or bool(re.fullmatch(r"\(.*\)|\[.*\]", cell))


def channel(name: str) -> str | None:
    """Return the kind of signal, such as "dark" or "raw data", if that is all a name says."""
    return kind if _CHANNEL.fullmatch(kind := _bare_words(name)) else None


def is_auxiliary(name: str) -> bool:
    """Return whether a name, such as "Dark" or "Ref. (counts)", is that of a correction."""
    return bool(_AUXILIARY.fullmatch(_bare_words(name)))


def _bare_words(name: str) -> str:
    """Return the words of a name without its numbers and its unit."""
    return words(re.sub(r"[(\[][^)\]]*[)\]]|\d", "", name[:100]))


def axis_positions(cells: Sequence[str], dialect: Dialect) -> FloatArray:
    """Read header cells such as "400", "400 nm" or "X400" as numbers. Other cells give NaN."""
    # Headers are text to most programs, so their decimal mark may differ from the table's.
    bare = [found[1] if (found := _POSITION.fullmatch(cell)) else cell for cell in cells]
    readers = [dialect, dialect.other()]
    readings = [np.array(list(map(reader.number, bare)), dtype=np.float64) for reader in readers]
    best = max(readings, key=lambda values: np.isfinite(values).sum())
    return np.where(np.isfinite(best), best, np.nan)


def distinct(names: Sequence[str]) -> list[str]:
    """Add a count to the names that occur more than once, as in "a:1" and "a:2"."""
    totals, seen, result = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(f"{name}:{seen[name]}" if totals[name] > 1 else name)
    return result


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip("'").startswith(_FORMULA) else text


def unguard_formula(text: str) -> str:
    """Undo `guard_formula`."""
    return text.removeprefix("'") if text.lstrip("'").startswith(_FORMULA) else text
