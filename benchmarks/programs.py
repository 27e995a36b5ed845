"""Time and peak memory of every processing program on a line, and on one ten times as long."""

from processes import Floor, measure, scratch, write_line

import demultiple

SHOTS, OFFSETS, NT, BAND = 48, 48, 256, 0.7
SURVEY = {"nt": NT, "dt": 0.008, "nh": OFFSETS, "dh": 15, "h0": 0, "freq": 16}
EARTH = {"z": [240, 480, 800], "vp": [1500, 1800, 2100, 2400], "rho": [1000, 2600, 1300, 2800]}
SOLID = "vp=1500 vs=800"
# Each with the fewest products that its method could do with.
COMMANDS = (
    ("sfsrme output=prediction < sea.rsf", 1),
    ("sfsrme < sea.rsf", 5),
    ("sfepsi < sea.rsf", 15),
    ("sfmwd < sea.rsf", 2),
    ("sfadsub mult=mult.rsf < sea.rsf", 0),
    ("sfsignature < sea.rsf", 0),
    ("sfregshot < sea.rsf", 0),
    ("sfupdown zr=8 < sea.rsf", 0),
    ("sfissimp dim=1.5 < land.rsf", 0),
    ("sfissimp < land.rsf", 2 * 16),  # two for each slab of 128 ms
    ("sfvirtual t0=0.45 v=1600 < land.rsf", 1),
    ("sfbimg < land.rsf", 2 * 2),  # two for each generator
    ("sfmme < land.rsf", 2 * 32),  # two for each step of 64 ms
    ("sfvirtimg vmin=1400 vmax=2600 < land.rsf", 2),
    (f"sfpsdecomp {SOLID} < solid.rsf", 0),
    ("sfsegysave tape=out.rsf.sgy < sea.rsf", 0),
    ("sfsegyload tape=sea.sgy tfile=out.rsf.t.rsf", 0),
    ("sfmultqc data=sea.rsf < mult.rsf", 0),
    ("sfmultplot < sea.rsf", 0),
)


def main():
    costs = {command: [] for command, _ in COMMANDS}
    for shots in (SHOTS, 10 * SHOTS):
        with scratch():
            write_line("sea.rsf", demultiple.layermod(**EARTH, **SURVEY), shots)
            write_line("land.rsf", demultiple.layermod(**EARTH, **SURVEY, free=False), shots)
            both_sides = SURVEY | {"h0": -15 * (OFFSETS // 2), "ns": shots, "ds": 15}
            demultiple.write(
                "solid.rsf", demultiple.layermod(**EARTH, vs=[800, 950, 1100, 1300], **both_sides)
            )
            measure("sfsrme output=prediction < sea.rsf > mult.rsf; sfsegysave tape=sea.sgy < sea.rsf")
            one = Floor.of(shots, OFFSETS, NT, BAND, 1)
            for command, products in COMMANDS:
                floor = one.seconds + (products - 1) * one.products
                costs[command].append(f"{measure(f'{command} > out.rsf')} | {floor:.2f} s")
    print(f"| | {SHOTS} shots | floor | {10 * SHOTS} shots | floor |")
    for command, cells in costs.items():
        print(f"| `{command.partition(' <')[0]}` | {' | '.join(cells)} |")
    print(f"start-up, a trace of {NT} samples: ", end="")
    with scratch():
        demultiple.write("trace.rsf", demultiple.layermod(**EARTH, nt=NT, dt=0.008, freq=16))
        print(
            measure("sfsrme output=prediction < trace.rsf > out.rsf", 3),
            "; --help:",
            measure("sfsrme --help", 3),
        )


if __name__ == "__main__":
    main()
