"""The bus-independent halves of the two converters' drivers."""

from binascii import crc_hqx

import pytest
from hypothesis import given
from hypothesis import strategies as st

from framesaw.firmware.boards import ads131m04, hx711
from framesaw.shared.layout.codes import Sense

READINGS = st.integers(-(1 << 23), (1 << 23) - 1)


def frame(status, readings=(0, 0, 0, 0)):
    body = status.to_bytes(2) + b"\0" + b"".join(reading.to_bytes(3, signed=True) for reading in readings)
    return body + crc_hqx(body, 0xFFFF).to_bytes(2) + b"\0"


def unpack(data):
    readings = [7, 7, 7, 7]
    return ads131m04.unpack(data, readings), readings


@pytest.mark.parametrize(("status", "crc", "sense"), [("8100", "B42D", 0), ("0500", "7B8D", Sense.ADC_RESET)])
def test_frames_from_real_chips_pass_the_crc(status, crc, sense):
    """From TI's E2E threads 1011774 and 1601493."""
    assert unpack(bytes.fromhex(status + "00" * 13 + crc + "00"))[0] == sense


@given(st.integers(0, 15), st.tuples(*[READINGS] * 4))
def test_a_sound_frame_gives_its_readings_and_which_are_new(ready, readings):
    assert unpack(frame(0x0100 | ready, readings)) == (ready, [reading << 8 for reading in readings])


def test_any_flipped_bit_or_a_stuck_line_keeps_the_last_readings():
    sound = int.from_bytes(frame(0x010F, (1, -2, 3, -4)))
    for damaged in [0, (1 << 144) - 1, *(sound ^ 1 << bit for bit in range(8, 144))]:
        assert unpack(damaged.to_bytes(18)) == (Sense.BAD_CRC, [7] * 4)


@pytest.mark.parametrize("status", [0x050F, 0xFF24])
def test_readings_after_a_reset_are_not_taken(status):
    assert unpack(frame(status, (1, 2, 3, 4))) == (Sense.ADC_RESET, [7] * 4)


@pytest.mark.parametrize("level", [0, 255])
def test_set_up_fails_with_no_chip_on_the_bus(level):
    def transfer(_sent, received):
        received[:] = bytes([level] * 18)

    assert not ads131m04.Ads131m04(transfer, lambda _: None).set_up(3, 250)


@pytest.mark.parametrize("source_hz", [80_000_000, 125_000_000, 200_000_000])
def test_samples_come_a_little_slower_than_ticks(source_hz):
    for tick_us in range(125, 2001):
        divider, osr_code = ads131m04.clock_plan(source_hz, tick_us)
        clock_hz = source_hz / divider
        assert 0.3e6 <= clock_hz <= 8.4e6, tick_us
        assert 1.02 < 2 * (128 << osr_code) / clock_hz * 1e6 / tick_us < 1.14, tick_us


def hx711_bits(reading, last_bit=1):
    return reading % (1 << 24) << 1 | last_bit


@given(READINGS)
def test_an_hx711_reading_is_believed_near_the_last_one_if_dout_then_rises(reading):
    assert hx711.reading_of(hx711_bits(reading), reading - 100) == reading
    assert hx711.reading_of(hx711_bits(reading, 0), reading) == hx711.REJECTED


def test_an_hx711_that_powers_down_in_a_read_is_rejected_or_nearly_right():
    true = 1_350_953
    for lost_bits in range(1, 25):
        if lost_bits != 23:  # that one reads as full scale, which the load stage drops or trips on
            reading = hx711.reading_of(hx711_bits(true | (1 << lost_bits) - 1), true)
            assert reading == hx711.REJECTED or abs(reading - true) < 4096


@pytest.mark.parametrize("rail", [0x7FFFFF, -0x800000])
def test_a_saturated_hx711_is_reported_as_such(rail):
    assert hx711.reading_of(hx711_bits(rail), 0) == rail
