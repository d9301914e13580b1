"""Rates in words."""


def percent(rate: float, digits: int = 0) -> str:
    """A rate as a percentage. Only exactly 0 and 1 are printed as 0% and 100%."""
    for shown in (digits, max(digits, 1)):
        text = f"{100 * rate:.{shown}f}"
        if rate in (0, 1) or float(text) not in (0, 100):
            return f"{text}%"
    return "under 0.1%" if rate < 0.5 else "over 99.9%"
