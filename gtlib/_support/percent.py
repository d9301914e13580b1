"""Rates in words."""


def percent(rate: float, digits: int = 0) -> str:
    """Write a rate as a percentage. Only exactly 0 and 1 become 0% and 100%.

    Parameters
    ----------
    rate
        From 0 to 1.
    digits
        The fewest decimals to show.

    Returns
    -------
    str

    Examples
    --------
    >>> from gtlib.plots import percent
    >>> percent(0.25), percent(0.004)
    ('25%', '0.4%')
    """
    for shown in (digits, max(digits, 1)):
        text = f"{100 * rate:.{shown}f}"
        if rate in (0, 1) or float(text) not in (0, 100):
            return f"{text}%"
    return "under 0.1%" if rate < 0.5 else "over 99.9%"
