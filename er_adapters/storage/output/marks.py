"""What our written files and our readers agree on: the format version, and how formula-like text is guarded."""

from typing import Any

import pyarrow.compute as pc

from er_adapters.core.errors import InputError

VERSION_KEY = "er_adapters.format_version"
VERSION = 1
SHEET_ROWS = 1_048_576

# Text that already starts with apostrophes gets one more, so that the guard can always be undone.
_FORMULA = r"'*[ \t\r\n]*[=+\-@\t\r]"
_NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"


def guard_formulas(text: Any) -> Any:
    """Put an apostrophe before each text that a spreadsheet would run."""
    risky = pc.and_not(pc.match_substring_regex(text, f"^{_FORMULA}"), pc.match_substring_regex(text, _NEGATIVE_NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text) if pc.any(risky).as_py() else text


def unguard_formulas(text: Any) -> Any:
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.replace_substring_regex(text, f"^'({_FORMULA})", r"\1", max_replacements=1)


def check_version(found: object, name: object, newest: int = VERSION) -> None:
    """`found` is None for a file that another program wrote."""
    text = found.decode(errors="replace") if isinstance(found, bytes) else str(found)
    if found is not None and text not in map(str, range(1, newest + 1)):
        raise InputError(f"{name} has format version {text}, from a newer er-adapters. Upgrade to read it.")
