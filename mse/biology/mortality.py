"""Natural mortality from life history."""

import math


def pauly_mortality(asymptotic_length_cm: float, growth_rate: float, temperature: float) -> float:
    """Pauly's M, per year, as Truesdell and Bence (2016, eq. 1.3) give it, with ln L-infinity.

    ln M = -0.0238 - 0.277 ln L(cm) + 0.655 ln K + 0.465 ln T(Celsius)
    """
    return math.exp(
        -0.0238
        - 0.277 * math.log(asymptotic_length_cm)
        + 0.655 * math.log(growth_rate)
        + 0.465 * math.log(temperature)
    )


def then_mortality(oldest_age: float) -> float:
    """Then's update of Hoenig's line, used by Fisch et al.: ln M = 1.717 - 1.01 ln(oldest age)."""
    return math.exp(1.717 - 1.01 * math.log(oldest_age))
