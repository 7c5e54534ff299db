"""The firmware's own modules, which the linker may translate. Any other is a user's."""

_BY_PACKAGE = {
    "skynode": """
        __init__ board boots commands compat feed health loader memory node packed simple
        startup store supervisor taps ticks tuning unseen
    """,
    "skynode.detectors": """
        __init__ angles field gate knots logs model motion paper posterior radar1 radar2 sight
        stages sums
    """,
    "skynode.net": """
        __init__ client discovery lookup mqtt network signed sockets summary wifi
    """,
    "skynode.reporting": """
        __init__ adapter alarm alerts fields form log loiter outbox places records rules serial
        speller story uart_port
    """,
    "skynode.sensors": """
        __init__ associate base clocks conditions copies fixed frames gps kld7 ld2451 lines nmea
        ops24x ship stamps text ti_mmwave ttm
    """,
    "skynode.tracking": """
        __init__ averager follower hanging joining path seating slots staying strain table verdict
    """,
    "skynode.upkeep": """
        __init__ aftermath answers aside booting door drive probation receiver sealed switch
    """,
}
OUR_MODULES = frozenset(
    f"{package}.{name}" for package, names in _BY_PACKAGE.items() for name in names.split()
)
