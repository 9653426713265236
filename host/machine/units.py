"""Values that are possible, but more likely given in the wrong unit."""

from framesaw.host.machine.checks import Check
from framesaw.host.machine.keys import value_of
from framesaw.host.machine.schema import Machine

# Key: the least and greatest likely value, its unit, and the mistakes that would give less and more.
_USUAL = {
    "frame.stroke_mm": (150, 1200, "mm", "cm, inches or metres", "tenths of a millimetre"),
    "frame.rod_mm": (400, float("inf"), "mm", "cm, inches or metres", ""),
    "frame.pitch_mm": (6, 100, "mm", "cm or inches", "thousandths of an inch"),
    "frame.rpm": (60, 600, "rpm", "rad/s or turns a second", "strokes, counted both ways"),
    "frame.feed_force_n": (200, 100000, "N", "kN or kgf", ""),
    "motor.power_kw": (4, 400, "kW", "MW", "hp or kVA"),
    "coupling.release_nm": (150, 100000, "N·m", "kgf·m", ""),
    "speed_drive.full_speed_mm_s": (10, 2000, "mm/s", "m/min", ""),
    "feed.per_rev_mm": (2, 120, "mm", "metres, inches or feed for each tooth", "mm/s"),
    "feed.max_accel_m_s2": (0, 100, "m/s²", "", "mm/s²"),
    "servo.max_accel_m_s2": (3, 200, "m/s²", "g", ""),
    "coupling.diameter_mm": (80, 2000, "mm", "cm, inches or metres", "tenths of a millimetre"),
    "coupling.cam_angle_deg": (2, 90, "°", "radians", ""),
    "coupling.friction_angle_deg": (1, 90, "°", "radians, or as a coefficient of friction", ""),
    "coupling.leaf_length_mm": (30, 1000, "mm", "cm, inches or metres", "tenths of a millimetre"),
    "coupling.leaf_width_mm": (8, 300, "mm", "cm, inches or metres", "tenths of a millimetre"),
    "coupling.leaf_thickness_mm": (0.5, 30, "mm", "cm, inches or metres", "thousandths of an inch"),
    "coupling.modulus_gpa": (50, 400, "GPa", "millions of psi", "MPa or Pa"),
    "blade.free_length_mm": (200, 3000, "mm", "cm or inches", ""),
    "blade.width_mm": (40, 400, "mm", "cm or inches", ""),
    "bearing.endurance_mpa": (30, 1500, "MPa", "kgf/mm² or ksi", ""),
    "bearing.tangent_angle_deg": (1, 45, "°", "radians", ""),
    "spacers.shrinkage_percent": (0.5, 20, "%", "parts of 1 instead of percent", ""),
    "rollers.disc_force_n": (1500, 500000, "N", "kgf or daN", ""),
    "blade.tension_n": (10000, 200000, "N", "kgf or daN", ""),
}
_THIN_KERF_MM = 2.0
_LEAST_FOR_THIN_CUTTING = {
    "frame.feed_force_n": 50,
    "feed.per_rev_mm": 0.3,
    "blade.width_mm": 20,
    "blade.tension_n": 3000,
    "rollers.disc_force_n": 300,
}


def unit_checks(machine: Machine) -> list[Check]:
    checks = []
    for key, (usual_low, high, unit, under, over) in _USUAL.items():
        value, low = value_of(machine, key), usual_low
        if machine.frame.kerf_mm < _THIN_KERF_MM:
            low = _LEAST_FOR_THIN_CUTTING.get(key, low)
        if value and not low <= value <= high:
            cure = f"Is it in {under if value < low else over}?"
            limit = low if value < low else high
            checks.append(
                Check(
                    "unit", "The value", value, "at least" if value < low else "at most", limit, unit, key, cure, "warn"
                )
            )
    return checks
