"""The three programs on one earth, with the wavelet given and all else by default."""

from demultiple.proj import Flow, Result, Score


def compare(name, source, earth, floors, picture="", **window):
    """Model ``earth``, run each program into ``NAME-PROGRAM.rsf``, and score it against its floor in dB."""
    Flow([name, f"{name}-wavelet"], source, earth + " wavout=${TARGETS[1]}", stdin=0)
    Flow(f"{name}-answer", source, earth + " events=primaries", stdin=0)
    for program, floor in floors.items():
        result = f"{name}-{program}"
        Flow(result, [name, f"{name}-wavelet"], program + " output=primaries wavelet=${SOURCES[1]}")
        Score(f"{result}-score", result, name, f"{name}-answer", floor=floor, **window)
    panels = [name, *(f"{name}-{each}" for each in (*floors, "answer"))]
    titles = ",".join(["Data", *(f"sf{each}" for each in floors), "Answer"])
    Result(name, panels, f"multplot ${{SOURCES[1:]}} titles={titles} {picture}")
