"""A trace gives the same seconds, degrees and newton-metres however a PLC or a drive saved it."""

import numpy as np
import pytest

from framesaw.host.errors import UserError
from framesaw.host.files.trace import read_trace

TIME_S = np.arange(120) / 100
ANGLE_DEG = 30 + 1920 * TIME_S
TORQUE_NM = 1500 + 600 * np.sin(np.radians(ANGLE_DEG))
PLAIN = (TIME_S, ANGLE_DEG, TORQUE_NM)
CLOCK = [f"{(86399.5 + t) // 3600 % 24:02.0f}:{(86399.5 + t) // 60 % 60:02.0f}:{(59.5 + t) % 60:06.3f}" for t in TIME_S]


def saved(folder, header, columns, encoding="utf-8"):
    rows = (";".join(c if isinstance(c, str) else f"{c:.7f}" for c in row) for row in zip(*columns, strict=True))
    path = folder / "trace.csv"
    path.write_bytes((header + "\r\n" + "\r\n".join(rows).replace(".", ",")).encode(encoding))
    return path


def assert_plain(trace, rows=slice(None)):
    for read, true in zip((trace.time_s, trace.crank_deg, trace.torque_nm), PLAIN, strict=True):
        np.testing.assert_allclose(read, true[rows], atol=1e-3)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time_s;crank_deg;torque_nm", (TIME_S, ANGLE_DEG % 360, TORQUE_NM)),
        ("time_s;crank_deg;torque_nm", (TIME_S, (ANGLE_DEG + 180) % 360 - 180, TORQUE_NM)),
        ("time_s;crank_deg;torque_nm", (TIME_S, ANGLE_DEG % 720, TORQUE_NM)),
        ("Время, с;Угол, град;Момент, Н·м", PLAIN),
        ("Момент времени (мс);Угол поворота вала, °;Крутящий момент, кН*м", (TIME_S * 1e3, ANGLE_DEG, TORQUE_NM / 1e3)),
        ("Время;Угол;Момент\nмс;об;кгс·м", (TIME_S * 1e3, ANGLE_DEG / 360, TORQUE_NM / 9.80665)),
        ("Zeit [µs];Kurbelwinkel [rad];Drehmoment in Nm", (TIME_S * 1e6, np.radians(ANGLE_DEG % 360), TORQUE_NM)),
        ("time_ms;crank_rad;torque_knm", (TIME_S * 1e3, np.radians(ANGLE_DEG), TORQUE_NM / 1e3)),
        ("t/s;φ/°;M/Nm", PLAIN),
        ("TimeMs;CrankAngle [0,1°];Torque (lbf·ft)", (TIME_S * 1e3, ANGLE_DEG * 10, TORQUE_NM * 0.73756215)),
        ("Time;Angle;Torque", PLAIN),
        ("timeMs;ANGLEDEG;torquekNm", (TIME_S * 1e3, ANGLE_DEG, TORQUE_NM / 1e3)),
        (
            "Время в миллисекундах;Угол в градусах;Момент в килоньютон-метрах",
            (TIME_S * 1e3, ANGLE_DEG, TORQUE_NM / 1e3),
        ),
        ("Time;Angle;Torque limit [Nm];Torque setpoint;M [Nm]", (*PLAIN[:2], TORQUE_NM * 0, TORQUE_NM * 2, TORQUE_NM)),
        ("Time;Angle;Torque\n----;-----;-", PLAIN),
        ("time_ms_plc;Угол (0-360);Torque [kNm] actual", (TIME_S * 1e3, ANGLE_DEG % 360, TORQUE_NM / 1e3)),
        ("[ms] Time;angle_gon;Torque, kNm, filtered", (TIME_S * 1e3, ANGLE_DEG / 0.9, TORQUE_NM / 1e3)),
        ("Time;Angle (deg);Torque (N m)", ([clock[3:] for clock in CLOCK], ANGLE_DEG, TORQUE_NM)),
        ("Time;Angle (deg);Torque (N m)", ([clock.replace(".", ":") for clock in CLOCK], ANGLE_DEG, TORQUE_NM)),
        ("Timestamp;Angle (deg);Torque (N m)", (CLOCK, ANGLE_DEG, TORQUE_NM)),
        (
            "Drive 1;rev 2\nCycle time;Time;Speed deg/s;Position;Current;Torque\nms;s;;deg;A;Nm",
            (TIME_S * 0 + 10, TIME_S, TIME_S * 0 + 1920, ANGLE_DEG, TORQUE_NM / 20, TORQUE_NM),
        ),
    ],
)
def test_headers_units_and_wraps(tmp_path, header, columns):
    assert_plain(read_trace(saved(tmp_path, header, columns, "cp1251" if "Угол" in header else "utf-8"), rpm=320))


def test_a_trace_from_a_dos_program(tmp_path):
    assert_plain(read_trace(saved(tmp_path, "Время, с;Угол, град;Момент, Нм", PLAIN, "cp866")))


def test_a_header_that_is_a_comment(tmp_path):
    np.savetxt(tmp_path / "trace.txt", np.transpose(PLAIN), header="time_s crank_deg torque_nm")
    assert_plain(read_trace(tmp_path / "trace.txt"))


def test_an_angle_that_falls_is_pointed_out(tmp_path):
    trace = read_trace(saved(tmp_path, "time_s;crank_deg;torque_nm", (TIME_S, -ANGLE_DEG % 360, TORQUE_NM)))
    assert "turn backwards" in trace.notes[0]


@pytest.mark.parametrize("rows", [np.r_[0:40, 85:120], np.r_[0:120:12]], ids=["rows lost", "230 degrees a row"])
def test_no_turn_is_lost_between_rows(tmp_path, rows):
    columns = (TIME_S[rows], ANGLE_DEG[rows] % 360, TORQUE_NM[rows])
    assert_plain(read_trace(saved(tmp_path, "time_s;crank_deg;torque_nm", columns), rpm=320), rows)


def test_a_unit_that_is_assumed_is_said(tmp_path):
    notes = read_trace(saved(tmp_path, "Time (s);Angle (deg);Torque", PLAIN)).notes
    assert [note for note in notes if "assumed" in note] == [
        "'Torque' has no unit, and is assumed to be in N·m. If not, give --torque-unit."
    ]


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("Ch1;Ch2;Ch3", PLAIN, "cannot tell which column holds the time.*--time"),
        ("time_s;Motor angle;Saw angle", PLAIN, "the angle may be in column 2.* or column 3.*--angle"),
        ("time_s;crank_deg;Torque, %", PLAIN, "'%', which framesaw cannot convert.*--torque-unit"),
        ("time_s;crank_deg;Torque [oz·yd]", PLAIN, "cannot convert"),
        ("time_s;crank_deg;torque_nm_x10", PLAIN, "cannot convert"),
        ("time_s;crank_deg;Torque mNm", PLAIN, "cannot convert"),
        ("time_s;crank_deg", (TIME_S[::-1], ANGLE_DEG), "oldest row first"),
        ("time_s;angle_counts;torque_nm", PLAIN, "cannot convert.*--angle-unit"),
        ("Time;Angle", (TIME_S * 1e3, ANGLE_DEG), "no unit for the time or the angle"),
        ("time_s;Angle", (TIME_S, np.radians(ANGLE_DEG)), "no unit for the angle"),
        ("time_s;crank_deg", (TIME_S, ANGLE_DEG % 256), "line 14, crank_deg: jumps from 241"),
    ],
)
def test_what_cannot_be_told_is_asked_for(tmp_path, header, columns, message):
    with pytest.raises(UserError, match=message):
        read_trace(saved(tmp_path, header, columns))


def test_flags_name_the_columns_and_their_units(tmp_path, cli):
    path = saved(tmp_path, "Ch1;Ch2;Ch3", (TORQUE_NM / 40, TIME_S * 1e3, ANGLE_DEG % 360 / 0.09))
    columns = {"time": "ch2", "angle": "3", "torque": "Ch1"}
    units = {"time": "мс", "angle": "0,09 deg", "torque": "40 Nm"}
    assert_plain(read_trace(path, columns=columns, units=units))
    flags = [f"--{key}={columns[key]}" for key in columns] + [f"--{key}-unit={units[key]}" for key in units]
    result = cli("replay", path, *flags, "--out", tmp_path / "t.mcap", "--json").json
    assert (result["ok"], result["faults"], result["feed_started_s"] is None) == (True, [], False)
