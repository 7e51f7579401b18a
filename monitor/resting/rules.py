"""Normal ranges and abnormality rules, after Imtiaz and Kiber (2013), and how they are applied."""

from collections.abc import Mapping
from dataclasses import dataclass

from adapters.recording import Sex
from monitor.resting.conditions import Condition, Facts
from monitor.resting.model import Finding, Group, Severity

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Rule:
    """One way to reach a finding. Rules that share a code are alternatives."""

    code: str
    text: str
    severity: Severity
    every: tuple[Condition, ...]
    some: tuple[Condition, ...]
    none: tuple[Condition, ...]
    requires: tuple[str, ...]
    unless: tuple[str, ...]
    groups: tuple[Group, ...]

    def applies(self, group: Group, found: Mapping[str, Finding]) -> bool:
        """Whether the patient and the earlier findings leave room for this one."""
        if self.severity == "normal" and any(f.severity == "abnormal" for f in found.values()):
            return False
        return (
            group in self.groups
            and not any(code in found for code in (self.code, *self.unless))
            and all(code in found for code in self.requires)
        )

    def evidence(self, facts: Facts) -> str | None:
        """Return the measurements that meet the rule, or None if it is not met."""
        every = [condition.evidence(facts) for condition in self.every]
        some = [condition.evidence(facts) for condition in self.some]
        if not all(every) or (some and not any(some)):
            return None
        if any(condition.evidence(facts) for condition in self.none):
            return None
        return "; ".join(dict.fromkeys(filter(None, every + some)))

    @property
    def leads(self) -> set[str]:
        """The leads that the rule looks for its finding in."""
        return {lead for condition in self.every + self.some for lead in condition.leads}

    @property
    def measurements(self) -> set[str]:
        """The measurements of the whole ECG that the rule needs."""
        whole = [condition for condition in self.every + self.some if not condition.leads]
        return {test.name for condition in whole for test in condition.comparisons}


@dataclass(frozen=True, slots=True)
class Rules:
    """A checked rules file. `children` holds the ranges that apply below each age."""

    men: Ranges
    women: Ranges
    children: dict[float, Ranges]
    rules: tuple[Rule, ...]

    def group_of(self, age: float | None, sex: Sex | None) -> tuple[Group, Ranges]:
        """Return the patient's group and ranges. Of unknown sex, what is normal for either is."""
        for below in sorted(self.children):
            if age is not None and age < below:
                return "child", self.children[below]
        if sex is not None:
            return ("man", self.men) if sex == "male" else ("woman", self.women)
        both = {name: (*self.men[name], *self.women[name]) for name in self.men}
        return "adult", {name: (min(ends), max(ends)) for name, ends in both.items()}

    def findings(self, facts: Facts, group: Group) -> tuple[Finding, ...]:
        """Apply the rules in order, those for a normal ECG last."""
        found: dict[str, Finding] = {}
        for rule in sorted(self.rules, key=lambda rule: rule.severity == "normal"):
            if rule.applies(group, found) and (evidence := rule.evidence(facts)):
                found[rule.code] = Finding(rule.code, rule.text, evidence, rule.severity)
        return tuple(sorted(found.values(), key=lambda finding: finding.severity != "normal"))
