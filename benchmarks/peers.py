"""Other open programs on the same jobs, where they are installed."""

import importlib.util
import os
import shutil
import time

import numpy as np
from internal_sets import SETS, are_present, load
from processes import measure, scratch, write_line
from reference import BAND, NT, OFFSETS, SHOTS, gather

import demultiple
from demultiple import Dataset

GATHERS = 64


def find(name):
    path = shutil.which(
        name, path=os.pathsep.join([f"{os.environ.get('RSFROOT', '')}/bin", os.environ["PATH"]])
    )
    if not path:
        print(f"{name}: skipped, it is not installed")
    return path


def sfmultiple():
    """Its cost is the same at every frequency, so two are timed."""
    if program := find("sfmultiple"):
        demultiple.write("spectra.rsf", np.ones((2, SHOTS, OFFSETS), "c8"), d1=12.5, d2=12.5, d3=1)
        seconds = measure(f"{program} stack=y < spectra.rsf > out.rsf").seconds
        print(
            f"sfmultiple on the reference job: {seconds / 2 * BAND * NT:.0f} s, scaled from two frequencies"
        )


def sflpf():
    data = gather()
    prediction = demultiple.srme(data, output="prediction")
    write_line("line.rsf", data, GATHERS)
    write_line("mult.rsf", prediction, GATHERS)
    ours = measure("sfadsub mult=mult.rsf < line.rsf > out.rsf", 2).seconds / GATHERS
    print(f"sfadsub: {ours:.3f} s a gather of {OFFSETS} x {NT}, over {GATHERS} gathers")
    if program := find("sflpf"):
        demultiple.write("gather.rsf", data)
        demultiple.write(
            "shifts.rsf", np.stack([np.roll(prediction.data, lag, -1) for lag in range(-10, 11)])
        )
        command = f"{program} match=gather.rsf pred=fit.rsf rect1=50 rect2=50 niter=100 verb=n"
        theirs = measure(f"{command} < shifts.rsf > out.rsf").seconds
        print(
            f"sflpf, 21 shifts and 100 iterations: {theirs:.1f} s a gather, {theirs / ours:.0f} times as long"
        )


def pylops_mdc():
    """One product on a fixed spread, in memory, transforms included: its kernel must be dense."""
    if not importlib.util.find_spec("pylops"):
        print("PyLops: skipped, it is not installed")
        return
    from pylops.waveeqprocessing import MDC

    count, nt, kept = 256, 512, 328
    line = np.random.default_rng(0).standard_normal((count, count, nt), "f4")
    start = time.perf_counter()
    padded = np.pad(line, ((0, 0), (0, 0), (0, nt))).transpose(2, 0, 1)
    kernel = np.fft.rfft(padded, axis=0)[:kept].astype("c8")
    MDC(
        kernel, 2 * nt, count, 0.004, 12.5, twosided=False, usematmul=True, fftengine="scipy"
    ) @ padded.ravel()
    middle = time.perf_counter()
    data = Dataset(line, d1=0.004, d2=12.5, d3=12.5, label2="Receiver")
    demultiple.srme(data, output="prediction", fmax=80, taper=0, spacing=12.5, screen=False)
    print(f"{count}² x {nt}: PyLops {middle - start:.1f} s, srme {time.perf_counter() - middle:.1f} s")


def marchenko_primaries():
    """One shot of interbed, from the deconvolved data that it needs."""
    if not (program := find("marchenko_primaries")) or not are_present():
        return
    reference = load("interbed")
    data, wavelet = reference.data, reference.wavelet
    nt, omega = data.axis(1).n, 2 * np.pi * np.fft.rfftfreq(2 * data.axis(1).n, data.axis(1).d)
    source = np.exp(-1j * np.outer(omega, wavelet.axis(1).values)) @ wavelet.data
    inverse = source.conj() / (np.abs(source) ** 2 + 1e-3 * np.abs(source).max() ** 2)
    response = np.fft.irfft(np.fft.rfft(data.data, 2 * nt) * inverse)[..., :nt] / (2 * data.axis(1).d)
    demultiple.write("response.rsf", data.like(response))
    measure("sfsegysave tape=response.su su=y endian=little < response.rsf")
    keys = "file_shot=response.su file_rr=out.su ishot=81 fmax=50 shift=10 smooth=3 pad=212"
    seconds = measure(f"{program} {keys}").seconds
    before, after = (
        np.fft.irfft(np.fft.rfft(each, 2 * nt) * source)[:, :nt] * (2 * data.axis(1).d)
        for each in (response[80], demultiple.segyload("out.su").data[:, :nt])
    )
    errors = [np.sum((each - reference.answer[2])[reference.inside[2]] ** 2) for each in (before, after)]
    print(f"marchenko_primaries: {seconds:.1f} s for one shot, {10 * np.log10(errors[0] / errors[1]):.1f} dB")
    ours = measure(f"sfmme wavelet={SETS}/interbed/wavelet.rsf < {SETS}/interbed/shots.rsf > out.rsf")
    print(f"sfmme: {ours.seconds / data.axis(3).n:.2f} s a shot, over all {data.axis(3).n}")


def main():
    with scratch():
        for peer in (sfmultiple, sflpf, pylops_mdc, marchenko_primaries):
            peer()


if __name__ == "__main__":
    main()
