import numpy as np
import pytest

from lifecycle.physics import friction
from tests import formulas

VELOCITIES = np.geomspace(1e-3, 8, 200)
LAWS = {
    **{name: lambda v, d, name=name: friction.shevelev(v, d, friction.SHEVELEV[name]) for name in friction.SHEVELEV},
    "hazen-williams": lambda v, d: friction.hazen_williams(v, d, 120.0),
    "darcy-weisbach": lambda v, d: friction.darcy_weisbach(v, d, 0.1),
}


def specific_resistance(material, velocity, diameter_m):
    """Shevelev's A in s²/m⁶: the gradient is A·Q²."""
    gradient = friction.shevelev(velocity, diameter_m, friction.SHEVELEV[material])[0]
    return gradient / (velocity * np.pi / 4 * diameter_m**2) ** 2


# The design guide's appendix 1, table 3: new steel at 1 m/s, and steel in service above 1.2 m/s.
@pytest.mark.parametrize(
    ("material", "velocity", "bore_mm", "printed"),
    [
        ("steel-new", 1.0, 102, 224.249),
        ("steel-new", 1.0, 211, 5.023),
        ("steel-new", 1.0, 518, 0.04598),
        ("steel-new", 1.0, 1000, 0.001478),
        ("steel", 1.5, 101, 328.395),
        ("steel", 1.5, 210, 6.785),
        ("steel", 1.5, 518, 0.05667),
        ("steel", 1.5, 1000, 0.001735),
    ],
)
def test_shevelevs_specific_resistances(material, velocity, bore_mm, printed):
    assert specific_resistance(material, velocity, bore_mm / 1e3) == pytest.approx(printed, rel=3e-3)


# Table 4: the factor on A at other velocities. Its 1.192 for new cast iron at 0.5 m/s is a misprint.
@pytest.mark.parametrize(
    ("material", "usual_velocity", "printed"),
    [
        ("steel-new", 1.0, {0.2: 1.244, 0.4: 1.113, 0.7: 1.039, 1.5: 0.968, 3.0: 0.932}),
        ("cast-iron-new", 1.0, {0.2: 1.462, 0.4: 1.226, 0.7: 1.078, 1.5: 0.927, 3.0: 0.836}),
        ("cast-iron", 1.5, {0.2: 1.41, 0.4: 1.2, 0.7: 1.085, 1.0: 1.03, 1.3: 1.0}),
        ("asbestos-cement", 1.0, {0.2: 1.308, 0.4: 1.158, 0.7: 1.056, 1.5: 0.944, 3.0: 0.87}),
    ],
)
def test_shevelevs_velocity_factors(material, usual_velocity, printed):
    factors = specific_resistance(material, np.array([*printed]), 0.3) / specific_resistance(
        material, usual_velocity, 0.3
    )
    assert factors == pytest.approx([*printed.values()], abs=0.005)


@pytest.mark.parametrize("material", friction.SHEVELEV)
def test_each_material_follows_its_formula(material):
    expected = formulas.SHEVELEV[material](VELOCITIES, 0.25) / 0.25 * VELOCITIES**2 / (2 * 9.81)
    assert LAWS[material](VELOCITIES, 0.25)[0] == pytest.approx(expected, rel=1e-12)


def test_darcy_weisbach_is_epanets_in_all_three_regimes():
    reynolds = VELOCITIES * 0.1 / 1.022e-6
    assert ((reynolds > 2000) & (reynolds < 4000)).sum() > 10
    expected = formulas.darcy_factor(reynolds, 1e-3) / 0.1 * VELOCITIES**2 / (2 * 9.81)
    assert friction.darcy_weisbach(VELOCITIES, 0.1, 0.1)[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("law", LAWS)
def test_the_exponent_is_the_slope_in_logarithms(law):
    (gradient, exponent), nudged = LAWS[law](VELOCITIES, 0.1), LAWS[law](VELOCITIES * (1 + 1e-7), 0.1)[0]
    assert exponent + 0 * VELOCITIES == pytest.approx(np.log(nudged / gradient) / 1e-7, rel=1e-5)


@pytest.mark.parametrize("law", LAWS)
def test_loss_rises_without_a_jump_and_falls_with_the_bore(law):
    velocities = np.geomspace(1e-3, 8, 20_000)
    gradient = LAWS[law](velocities, 0.1)[0]
    rises = gradient[1:] / gradient[:-1]
    assert rises.min() > 1
    assert rises.max() < 1.002
    assert (LAWS[law](velocities / 4, 0.2)[0] < gradient).all()
