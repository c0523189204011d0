"""Two published test feeders."""

from collections.abc import Callable

from peerwatt.grid.feeder import Branch, Bus, Feeder

# From bus, to bus, resistance and reactance in ohms, and the kW and kvar drawn at the second bus.
_BARAN_WU = (
    (1, 2, 0.0922, 0.0470, 100, 60),
    (2, 3, 0.4930, 0.2511, 90, 40),
    (3, 4, 0.3660, 0.1864, 120, 80),
    (4, 5, 0.3811, 0.1941, 60, 30),
    (5, 6, 0.8190, 0.7070, 60, 20),
    (6, 7, 0.1872, 0.6188, 200, 100),
    (7, 8, 0.7114, 0.2351, 200, 100),
    (8, 9, 1.0300, 0.7400, 60, 20),
    (9, 10, 1.0440, 0.7400, 60, 20),
    (10, 11, 0.1966, 0.0650, 45, 30),
    (11, 12, 0.3744, 0.1238, 60, 35),
    (12, 13, 1.4680, 1.1550, 60, 35),
    (13, 14, 0.5416, 0.7129, 120, 80),
    (14, 15, 0.5910, 0.5260, 60, 10),
    (15, 16, 0.7463, 0.5450, 60, 20),
    (16, 17, 1.2890, 1.7210, 60, 20),
    (17, 18, 0.7320, 0.5740, 90, 40),
    (2, 19, 0.1640, 0.1565, 90, 40),
    (19, 20, 1.5042, 1.3554, 90, 40),
    (20, 21, 0.4095, 0.4784, 90, 40),
    (21, 22, 0.7089, 0.9373, 90, 40),
    (3, 23, 0.4512, 0.3083, 90, 50),
    (23, 24, 0.8980, 0.7091, 420, 200),
    (24, 25, 0.8960, 0.7011, 420, 200),
    (6, 26, 0.2030, 0.1034, 60, 25),
    (26, 27, 0.2842, 0.1447, 60, 25),
    (27, 28, 1.0590, 0.9337, 60, 20),
    (28, 29, 0.8042, 0.7006, 120, 70),
    (29, 30, 0.5075, 0.2585, 200, 600),
    (30, 31, 0.9744, 0.9630, 150, 70),
    (31, 32, 0.3105, 0.3619, 210, 100),
    (32, 33, 0.3410, 0.5302, 60, 40),
)

# From bus, to bus, and resistance, reactance and susceptance per unit.
_JIN = (
    (1, 2, 0.00004998, 0.00035398, 0.00000000),
    (2, 3, 0.00031200, 0.00675302, 0.00000000),
    (3, 4, 0.00043098, 0.00120403, 0.00035000),
    (4, 5, 0.00060102, 0.00167699, 0.00049000),
    (5, 6, 0.00031603, 0.00088198, 0.00026000),
    (6, 7, 0.00089600, 0.00250202, 0.00073000),
    (7, 8, 0.00029498, 0.00082400, 0.00024000),
    (8, 9, 0.00172000, 0.00212000, 0.00046000),
    (9, 10, 0.00407002, 0.00305299, 0.00051000),
    (4, 11, 0.00170598, 0.00220902, 0.00043000),
    (3, 12, 0.00291002, 0.00376800, 0.00074000),
    (12, 13, 0.00222202, 0.00287699, 0.00056000),
    (13, 14, 0.00480301, 0.00621798, 0.00122000),
    (13, 15, 0.00398502, 0.00516000, 0.00101000),
    (15, 16, 0.00291002, 0.00376800, 0.00074000),
    (15, 17, 0.00372698, 0.00459302, 0.00100000),
    (17, 18, 0.00110400, 0.00136000, 0.00118000),
)


def ieee33() -> Feeder:
    """The 12.66 kV feeder of Baran and Wu (1989), with its 3,715 kW of load and its tie lines open."""
    kv = 12.66
    loaded = (Bus(str(end), kv, kw, kvar) for _, end, _, _, kw, kvar in _BARAN_WU)
    branches = (Branch(str(start), str(end), r, x) for start, end, r, x, _, _ in _BARAN_WU)
    return Feeder("ieee33", (Bus("1", kv), *loaded), tuple(branches), source="1")


def jin18() -> Feeder:
    """The 18-bus feeder of Jin, Choi and Won (2020, table 1), with no load of its own.

    The table is per unit and has no base. The base here, 1.5 kVA at 0.4 kV, is Peerwatt's: it makes a weak
    low-voltage line on which a few rooftops can lift the far end past 1.05 p.u.
    """
    kv, base_kva = 0.4, 1.5
    base_ohm = 1_000 * kv**2 / base_kva
    buses = (Bus(str(number), kv) for number in range(1, 19))
    branches = (
        Branch(str(start), str(end), r * base_ohm, x * base_ohm, b_siemens=b / base_ohm)
        for start, end, r, x, b in _JIN
    )
    return Feeder("jin18", tuple(buses), tuple(branches), source="1")


BUILT_IN_FEEDERS: dict[str, Callable[[], Feeder]] = {"ieee33": ieee33, "jin18": jin18}
