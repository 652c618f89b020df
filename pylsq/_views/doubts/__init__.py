"""Whatever should make the reader doubt a fit. `review` finds it, and `wording` says it."""

from typing import Any


def rank_doubts(fit: Any) -> list[str]:  # BRIDGE
    from pylsq._views.doubts.review import _grave_doubts

    return [doubt.message for doubt in _grave_doubts(fit._record)]
