"""What a cough did to a site's crackles, in words."""

from streamer.findings.change import change
from streamer.findings.summary import Summary


def after_a_cough(before: Summary, after: Summary, may_clear: bool = True) -> str:
    """Fewer and more are said only of a change beyond chance."""
    if not after.enough:
        return "no reading after a cough"
    figure = f"({after.median:g} a breath)"
    if may_clear and before.verdict == "likely" and after.verdict == "unlikely":
        return "cleared after a cough"
    if after.verdict == "likely" != before.verdict:
        return f"likely after a cough {figure}"
    if before.enough and (step := change(before.counts, after.counts)).clear:
        return f"{'more' if step.difference > 0 else 'fewer'} after a cough {figure}"
    if not after.verdict:
        return f"{after.median:g} a breath after a cough"
    still = "still " if after.verdict == before.verdict else ""
    return f"{still}{after.verdict} after a cough" + (
        "" if after.verdict == "unlikely" else f" {figure}"
    )
