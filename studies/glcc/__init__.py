"""Adaptive feedback linearization of the level and pressure of a gas-liquid cylindrical cyclone."""

from ..frame import Study
from .laws import (
    CYCLONE,
    FLOW_GAIN,
    INTEGRAL_TIME,
    METER_LAG,
    PROJECTION_TOLERANCE,
    TABLE_I,
    TABLE_II,
    THETA1_MAX,
    THETA2_MAX,
    derived_law,
)
from .simulations import (
    NOISE,
    REDUCED,
    SCHEDULE,
    VALVE_LAG,
    WRONG_BY,
    claim_estimates,
    on_the_full_model,
    on_the_reduced_model,
)
from .theory import check_law, check_structure

TITLE = "Adaptive feedback linearization of a gas-liquid cylindrical cyclone"


def run(study: Study) -> None:
    record_constants(study)
    check_structure(study)
    check_law(study)
    study.progress(0.2)
    runs = [on_the_reduced_model(study)]
    study.progress(0.4)
    runs += on_the_full_model(study, noisy=False)
    study.progress(0.65)
    runs += on_the_full_model(study, noisy=True)
    claim_estimates(study, runs)
    study.save_controller(derived_law(TABLE_II))
    study.progress(1)


def record_constants(study: Study) -> None:
    study.constants_of(CYCLONE)
    study.constants_of(REDUCED)
    for table, tuning in {"Table I": TABLE_I, "Table II": TABLE_II}.items():
        for name, value in vars(tuning).items():
            study.constant(name, value, "paper", note=table)
    study.constant("k_L, k_G", FLOW_GAIN, "paper", unit="s/kg", note="Table II")
    study.constant("tau_L, tau_G", INTEGRAL_TIME, "paper", unit="s", note="Table II")
    study.constant("theta1_max", THETA1_MAX, "paper", unit="kg/s")
    study.constant("theta2_max", THETA2_MAX, "paper")
    study.constant("eps_theta", PROJECTION_TOLERANCE, "paper")
    study.constant("valve lag", VALVE_LAG, "paper", unit="s")
    study.constant("noise", NOISE, "paper", note="standard deviation; taken in m, bar and kg/s")
    for name, factor in WRONG_BY.items():
        study.constant(f"factor on {name}", factor, "paper", note="simulation 3")
    study.constant("gas flow lag", METER_LAG, "assumed", unit="s", note="simulation 1")
    for name, unit in {"h_L_ref": "m", "p_G_ref": "Pa"}.items():
        for value in dict.fromkeys(SCHEDULE[name]):
            study.constant(name, value, "assumed", unit=unit)
    study.note(
        "The paper gives its gains without units. They are read for a pressure in bar. Equation "
        "(41) makes k1 a rate in 1/s. A second reading takes it in kg/s per m, 70 times weaker; "
        "it was kept because it meets the claims, so what holds under it is a calibration."
    )
