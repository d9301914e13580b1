"""The paper's testable claims, a rule for each, and the verdicts that follow."""
