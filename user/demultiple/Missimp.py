"""Internal multiples by the inverse scattering series, in 1-D, 1.5-D and 2-D.

Needs no velocities and no picks: all generators are taken at once. The input should be free of surface
multiples and ghosts. The prediction is the series' leading term; output=primaries also corrects its
amplitudes, generator by generator, and subtracts adaptively.

    sfissimp < shots.rsf output=primaries > primaries.rsf
"""

import demultiple
from demultiple.cli import Bool, Choice, Float, Int, Output, Run, program, shared


@program(
    "sfissimp",
    __doc__,
    shared.output_choice("prediction"),
    Float("eps", "least separation of subevents, in s (default: from the wavelet)"),
    Float("epsmax", "dim=1.5: the same at the highest wavenumber or slowness (default: from eps)"),
    Choice("domain", "dim=1.5: where to sum (default: taup, or kz with epsmax)", None, ("taup", "kz")),
    Float("pmax", "highest slowness, in s per unit of distance (default: where total reflection sets in)"),
    Float(
        "kmax", "highest wavenumber, in cycles per unit of distance (default: none, or from pmax on a line)"
    ),
    Float("zmin", "least pseudo-depth of a subevent, c0 t/2", 0.0),
    Float("zmax", "greatest pseudo-depth of a subevent (default: no limit)"),
    Int("taper", "traces over which the ends of the spread fade (default: from the wavelength)"),
    Float("zs", "depth of the source", 0.0),
    Float("zr", "depth of the receivers", 0.0),
    Bool("obliquity", "apply the obliquity factor: for a monopole source with no ghost", False),
    Bool("higher", "dim=1 and 1.5: add the higher terms, which give true amplitudes with no fit", False),
    Output("b1", "the series' input: the data in pseudo-depth"),
    Output("prob", "probability, from 0 to 1, that a sample belongs to a multiple"),
    shared.SURVEY,
    shared.KEEP,
    *shared.SHARED,
)
def main(run: Run) -> None:
    run.write(demultiple.issimp(run.read(), **run.keywords))
