"""How a site's reading differs from an earlier one, in words."""

from streamer.findings.change import change
from streamer.findings.summary import Summary
from streamer.words.summary import Wording


def after_a_cough(before: Summary, after: Summary, may_clear: bool = True) -> str:
    """Fewer and more are said only of a change beyond chance."""
    if not after.enough:
        return "no reading after a cough"
    count = Wording(after).per_breath
    if may_clear and before.verdict == "likely" and after.verdict == "unlikely":
        return "cleared after a cough"
    if after.verdict == "likely" and before.verdict != "likely":
        return f"likely after a cough ({count})"
    if before.enough and (step := change(before.counts, after.counts)).clear:
        return f"{'more' if step.difference > 0 else 'fewer'} after a cough ({count})"
    if not after.verdict:
        return f"{count} after a cough"
    verdict = f"still {after.verdict}" if after.verdict == before.verdict else after.verdict
    if after.verdict == "unlikely":
        return f"{verdict} after a cough"
    return f"{verdict} after a cough ({count})"


def wheeze_change(before: Summary, after: Summary) -> str:
    if bool(before.wheezing) == bool(after.wheezing):
        return ""
    if not after.wheezing:
        return "wheezing is no longer found"
    return "wheezing is new" if after.wheezes_judged else "possible wheezing is new"
