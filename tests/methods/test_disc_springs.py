import pytest

from framesaw.shared.methods.springs import Grip, NoStackError, Rolls, Spring, choose_stacks


@pytest.mark.parametrize(
    ("width_mm", "force_n", "spring", "travel_mm", "power_kw"),
    [(150, 12_285, "111", 0.72, 1.81), (550, 45_045, "165", 1.32, 6.64)],  # 6.64 is misprinted as 7.0 and as 5.5
)
def test_check_values(width_mm, force_n, spring, travel_mm, power_kw):
    rolls = Rolls(width_mm=width_mm)
    best = choose_stacks(rolls.spring_force_n)[0]
    assert (rolls.roll_force_n, rolls.power_kw) == pytest.approx((force_n, power_kw), abs=0.005)
    assert (best.spring.name, best.discs, best.table_preload_mm) == (spring, 1, pytest.approx(travel_mm))


def test_three_small_springs_replace_the_large_one():
    (stack,) = choose_stacks(45_045 / 2, max_outer_mm=60)
    assert (stack.spring.name, stack.parallel, stack.series) == ("111", 3, 1)


def test_travel_adds_in_series():
    (stack,) = choose_stacks(500, [Spring("A", 40, 20, 1000, 2)], working_travel_mm=2.5)
    assert (stack.parallel, stack.series) == (1, 3)
    assert (stack.preload_mm, stack.spare_travel_mm, stack.rate_n_per_mm) == pytest.approx((3, 3, 1000 / 6))


def test_no_stack_names_the_bound():
    with pytest.raises(NoStackError, match="200000 N; it must be at most 113600 N"):
        choose_stacks(200_000)
    with pytest.raises(NoStackError, match="working_travel_mm is 100; it must be at most"):
        choose_stacks(6000, working_travel_mm=100)


def test_grip():
    grip = Grip(log_kg=300, feed_force_n=4000, driven_rollers=2, friction=0.34)
    assert grip.max_accel_m_s2(13_000) == pytest.approx((6800 - 4000) / 300)
    assert grip.clamp_for_n(-11.1) == pytest.approx((3330 + 4000) * 1.3 / 0.68)
    assert grip.max_accel_m_s2(1000) == 0
