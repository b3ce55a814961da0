"""What the user's files state, where it bears on the checks: molecules, and a unit of length."""

from dataclasses import replace

from pairlearn.checks.finding import Finding, Severity
from pairlearn.inference.selection.survey import Survey
from pairlearn.readers.shared.units import metres


def given_the_files(findings: list[Finding], survey: Survey) -> list[Finding]:
    """The `findings`, with a warning of bonds, and with no advice to rescale calibrated axes."""
    if metres(survey.units[0] or ""):
        findings = [
            replace(finding, case="unequal in one unit")
            if (finding.code, finding.case) == ("unequal-axes", "unequal")
            else finding
            for finding in findings
        ]
    if "molecule" in survey.sample.columns:
        # A simulation without the bonds would only fail again.
        findings = [Finding("molecules", "bonds ignored", severity=Severity.BLOCKS), *findings]
    return findings
