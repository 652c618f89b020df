"""Whatever should make the reader doubt a fit. `review` finds it, and `wording` says it."""

from pylsq._views.doubts.evidence import Reviewable
from pylsq._views.doubts.review import grave_doubts


def rank_doubts(fit: Reviewable) -> list[str]:
    """The text of a `RankWarning`, if the fit calls for one."""
    return [doubt.message for doubt in grave_doubts(fit._evidence())]
