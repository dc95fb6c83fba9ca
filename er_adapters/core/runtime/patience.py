"""How long work may be expected to take before it is announced or refused."""

import math

from er_adapters.core.errors import TooLarge, notify
from .options import Options

LONGEST_SECONDS = 1800.0  # Forecasts are for one core, from counts, so load on the machine does not change them.
_WORTH_A_NOTICE = 60.0
_WORTH_A_SUGGESTION = 8.0
SUGGESTION = "This is a long job. It may be much shorter with guarantee='probabilistic'."


def refuse_if_too_long(options: Options, work: str, seconds: float) -> None:
    """A caller who set a timeout has said how long to wait."""
    if options.timeout is not None or seconds <= LONGEST_SECONDS:
        return
    # Sampling takes time in inverse proportion to the square of the error, which suggests a tolerance.
    eps, rtol = options.tolerance
    looser = (eps or rtol) * math.sqrt(min(seconds, 1e300) / _WORTH_A_NOTICE)
    hint = f" (try {'eps' if eps else 'rtol'}={looser:.1g})" if eps or looser < 0.75 else ""
    remedy = f"Loosen eps or rtol{hint}, or set samples or timeout to get the intervals that less work earns."
    if options.samples:
        remedy = "Lower samples, or set a timeout."
    raise TooLarge(f"{work} would take about {duration(seconds)}. {remedy}")


def announce(work: str, seconds: float, alternative: str = "") -> None:
    if seconds > _WORTH_A_NOTICE:
        notify(f"{work} will take about {duration(seconds)} of processor time. {alternative}".strip())


def is_worth_suggesting(options: Options, seconds: float) -> bool:
    """Whether a certain answer takes so long that a caller who has not chosen a guarantee should hear of the option."""
    return options.guarantee is None and options.method == "auto" and seconds > _WORTH_A_SUGGESTION


def duration(seconds: float) -> str:
    units = ((3.156e7, "years"), (86400, "days"), (3600, "hours"), (60, "minutes"))
    size, unit = next((pair for pair in units if seconds >= 2 * pair[0]), (1, "s"))
    return f"{float(f'{min(seconds / size, 1e300):.2g}'):,g} {unit}"
