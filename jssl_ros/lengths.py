"""Lengths in words."""


def length(metres: float) -> str:
    """A length in a handy unit."""
    if 1e-5 <= abs(metres) < 0.1:
        return f"{metres * 1e3:.2g} mm" if abs(metres) < 0.0995 else "100 mm"
    return f"{metres:,.0f} m" if abs(metres) >= 999.5 else f"{metres:.3g} m"
