"""Small files of every format, written from each one's specification or by another library."""

import gzip
import struct
from dataclasses import dataclass
from typing import Any

import edfio
import h5py
import numpy as np
import scipy.io

PATIENT = "Quixotina"  # stands wherever a format has room for a name
RATE = 250
NAMES = ["C3", "Cz", "C4"]
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def counts(n_samples=1000, n_channels=3, seed=0):
    """A signal in quarters of a microvolt, which every format holds exactly."""
    return np.random.default_rng(seed).integers(-200, 200, (n_samples, n_channels), dtype=np.int16)


def edf(path, data, annotations=((1.0, 0.5, "move"),), extra=(), bdf=False):
    signal, file = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    ranges = {"physical_range": (-8000, 8000), "digital_range": (-32000, 32000)}
    signals = [
        signal(column / 4, RATE, label=name, physical_dimension="uV", **ranges)
        for name, column in zip(NAMES, data.T, strict=True)
    ]
    file(
        [*signals, *extra],
        patient=edfio.Patient(name=PATIENT),
        annotations=[edfio.EdfAnnotation(*note) for note in annotations],
    ).write(path)
    return path


def brainvision(
    path, data, layout="MULTIPLEXED", kind="BINARY", markers=("Stimulus,move,251,125",)
):
    stored = data.T if layout == "VECTORIZED" else data
    if kind == "ASCII":
        np.savetxt(path.with_suffix(".eeg"), stored, "%d")
    else:
        path.with_suffix(".eeg").write_bytes(stored.astype("<i2").tobytes())
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        f"DataFile={path.stem}.eeg",
        f"MarkerFile={path.stem}.vmrk",
        f"DataFormat={kind}",
        f"DataOrientation={layout}",
        f"DataPoints={len(data)}",
        "NumberOfChannels=3",
        f"SamplingInterval={1e6 / RATE:g}",
        "[Binary Infos]",
        "BinaryFormat=INT_16",
        "[Channel Infos]",
        *(f"Ch{index + 1}={name},,0.25,µV" for index, name in enumerate(NAMES)),
        "[Comment]",
        f"Patient={PATIENT}",
    ]
    path.write_text("\n".join(header) + "\n", "utf-8")
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]"]
    lines += [f"Mk{index + 1}={marker},0" for index, marker in enumerate(markers)]
    path.with_suffix(".vmrk").write_text("\n".join(lines) + "\n", "utf-8")
    return path


def bci2000(path, data, kind="int16", gain="0.25", rate="250Hz", names="3 C3 Cz C4", states=None):
    """`states` gives bits and values by name. They are packed with no regard for bytes."""
    n = len(data)
    cue = (np.arange(n) >= 250) & (np.arange(n) < 375)
    states = states or {"Running": (1, np.ones(n)), "StimulusCode": (9, 300 * cue)}
    bits, definitions = [], []
    for name, (length, values) in states.items():
        definitions.append(f"{name} {length} 0 {len(bits) // 8} {len(bits) % 8}")
        bits += [np.asarray(values, np.int64) >> bit & 1 for bit in range(length)]
    vectors = np.packbits(np.transpose(bits), axis=1, bitorder="little")
    lines = [
        f"BCI2000V= 1.1 HeaderLen= ####### SourceCh= 3 StatevectorLen= {vectors.shape[1]} "
        f"DataFormat= {kind}",
        "[ State Vector Definition ] ",
        *definitions,
        "[ Parameter Definition ] ",
        f"Storage:Session string SubjectName= {PATIENT} Name % % // subject alias",
        f"Source:Signal%20Properties int SamplingRate= {rate} 256Hz 1 % // sample rate",
        f"Source floatlist SourceChGain= 3 {gain} {gain} {gain} 0.003 % % // gain",
        "Source floatlist SourceChOffset= 3 10 -20 30 0 % % // offset",
        f"Source list ChannelNames= {names} // names",
    ]
    header = "\r\n".join([*lines, "", ""]).encode()
    header = header.replace(b"#######", b"%7d" % len(header))
    stored = (data + np.array([10, -20, 30])).astype(np.dtype(kind).newbyteorder("<"))
    path.write_bytes(header + np.hstack([stored.view(np.uint8), vectors]).tobytes())
    return path


def nsx(path, blocks, major=2, period=120, ticks_per_s=30_000, channels=None):
    """`blocks` are (ticks, samples); `channels` are (electrode, label, unit, top of the range)."""
    channels = channels or [(i + 1, name, "uV", 8191) for i, name in enumerate(NAMES)]
    start, minor = (b"NEURALCD", 3) if major == 2 else (b"BRSMPGRP", 0)
    size = 314 + 66 * len(channels)
    parts = [
        struct.pack("<8sBBI16s256s", start, major, minor, size, b"signal", PATIENT.encode()),
        struct.pack("<II8HI", period, ticks_per_s, 2024, 1, 1, 1, 0, 0, 0, 0, len(channels)),
    ]
    for electrode, label, unit, top in channels:
        fields = electrode, label.encode(), -32764, 32764, -top, top, unit.encode()
        parts.append(b"CC" + struct.pack("<H16s2x4h16s20x", *fields))
    for ticks, data in blocks:
        parts.append(struct.pack("<BII" if major == 2 else "<BQI", 1, ticks, len(data)))
        parts.append(data.astype("<i2").tobytes())
    path.write_bytes(b"".join(parts))
    return path


def nev(path, marks, major=2, ticks_per_s=30_000, nanovolts=()):
    """`marks` are (ticks, what): a digital value, a comment, or None for a spike."""
    start, minor = (b"NEURALEV", 3) if major == 2 else (b"BREVENTS", 0)
    size = 336 + 32 * len(nanovolts)
    parts = [
        struct.pack("<8sBBHIIII", start, major, minor, 1, size, 104, ticks_per_s, 30_000),
        struct.pack("<16x32s256sI", b"writer", PATIENT.encode(), len(nanovolts)),
        *(struct.pack("<8sH2xH18x", b"NEUEVWAV", *entry) for entry in nanovolts),
    ]
    for ticks, what in marks:
        if what is None:
            body = struct.pack("<H", 1)
        elif isinstance(what, int):
            body = struct.pack("<HBxH", 0, 1, what)
        else:
            wide = not what.isascii()
            body = struct.pack("<HB5x", 0xFFFF, wide) + what.encode(
                "utf-16-le" if wide else "ascii"
            )
        parts.append((struct.pack("<I" if major == 2 else "<Q", ticks) + body).ljust(104, b"\0"))
    path.write_bytes(b"".join(parts))
    return path


def blackrock(path, data):
    nev(path.with_suffix(".nev"), [(100, None), (33_000, "move")])
    return nsx(path, [(3000, data[:600]), (3000 + 600 * 120, data[600:])])


def blackrock_ptp(path, data, ticks=None):
    origin = 1_700_000_000 * 10**9
    ticks = np.arange(len(data)) * 4_000_000 if ticks is None else ticks
    nev(path.with_suffix(".nev"), [(origin + 10**9, "move")], 3, 10**9)
    blocks = [(origin + int(tick), row[None]) for tick, row in zip(ticks, data, strict=True)]
    return nsx(path, blocks, 3, ticks_per_s=10**9)


class Xdf:
    """An XDF file, chunk by chunk."""

    def __init__(self):
        self.parts, self.layouts = [b"XDF:"], {}
        self.chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")

    def chunk(self, tag, content):
        self.parts.append(struct.pack("<BIH", 4, len(content) + 2, tag) + content)
        return self

    def stream(self, number, name, kind, rate, layout, labels, unit="", more=""):
        channels = "".join(
            f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label in labels
        )
        self.layouts[number] = layout
        xml = (
            f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type>"
            f"<channel_count>{len(labels)}</channel_count><nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{layout}</channel_format>{more}<desc><subject><name>{PATIENT}</name>"
            f"</subject><channels>{channels}</channels></desc></info>"
        )
        return self.chunk(2, struct.pack("<I", number) + xml.encode())

    def samples(self, number, rows, stamps):
        """A stamp of None is left out."""
        body = [struct.pack("<IBI", number, 4, len(rows))]
        layout = self.layouts[number].replace("double", "float")
        for row, stamp in zip(rows, stamps, strict=True):
            body.append(b"\0" if stamp is None else struct.pack("<Bd", 8, stamp))
            if layout == "string":
                for text in [row] if isinstance(row, str) else row:
                    body.append(struct.pack("<BI", 4, len(text.encode())) + text.encode())
            else:
                body.append(np.asarray(row, layout).tobytes())
        return self.chunk(3, b"".join(body))

    def signal(self, number, rows, stamps, size=100):
        for at in range(0, len(rows), size):
            self.samples(number, rows[at : at + size], stamps[at : at + size])
            self.chunk(5, BOUNDARY)
        return self

    def offset(self, number, time, offset):
        return self.chunk(4, struct.pack("<Idd", number, time, offset))

    def write(self, path):
        path.write_bytes(b"".join(self.parts))
        return path


def xdf(path, data):
    file = Xdf().stream(1, "amp", "EEG", RATE, "float32", NAMES, "microvolts")
    file.stream(2, "cues", "Markers", 0, "string", [""]).offset(1, 50, 10).offset(2, 60, 0)
    file.samples(2, ["move"], [61.0])
    return file.signal(1, data / 4, 50 + np.arange(len(data)) / RATE).write(path)


def xdfz(path, data):
    path.write_bytes(gzip.compress(xdf(path, data).read_bytes()))
    return path


def eeglab(data, events=(("move", 251.0, 0.0),)):
    """The struct `EEG`, whose events are a type, a latency and a duration."""
    return {
        "data": data.T / 4,
        "srate": float(RATE),
        "nbchan": 3.0,
        "pnts": float(len(data)),
        "trials": 1.0,
        "xmin": 0.0,
        "subject": PATIENT,
        "chanlocs": np.array([(name,) for name in NAMES], [("labels", object)]),
        "event": np.array(list(events), [(key, object) for key in ("type", "latency", "duration")]),
    }


def openvibe(path, data, stimulations=None):
    stimulations = stimulations or {250: "769,1.0000,0"}
    lines = [f"Time:{RATE}Hz,Epoch,{','.join(NAMES)},Event Id,Event Date,Event Duration"]
    for index, row in enumerate(data / 4):
        cells = [f"{index / RATE:.5f}", str(index // 32), *(f"{value:.2f}" for value in row)]
        lines.append(",".join([*cells, stimulations.get(index, ",,")]))
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def variables(data):
    cue = np.zeros(len(data))
    cue[250:375] = 1
    names = np.array(NAMES, dtype=object)
    return {
        "data": data / 4,
        "fs": RATE,
        "channels": names,
        "unit": "uV",
        "cue": cue,
        "who": PATIENT,
    }


def npz(path, data, save=np.savez):
    save(path, **variables(data) | {"channels": NAMES})
    return path


def mat(path, data, **options):
    scipy.io.savemat(path, variables(data), **options)
    return path


def mat73(path, content):
    """As MATLAB writes it: dimensions reversed, text as UTF-16 codes, cells as references."""

    def add(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, part in value.items():
                add(item, field, part)
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            item, kind = group.create_dataset(name, data=codes[:, None]), "char"
        elif np.asarray(value).dtype == object:
            store = file.require_group("#refs#")
            cells = [[add(store, str(len(store)), part).ref] for part in value]
            item, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            values = np.atleast_2d(value).T
            item, kind = group.create_dataset(name, data=values, compression="gzip"), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in content.items():
            add(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def nwb_series(file, name, kind, data, rate=None, stamps=None, start=0.0, **attributes):
    group = file.create_group(name)
    group.attrs["neurodata_type"] = kind
    group.create_dataset("data", data=data).attrs.update(attributes)
    if stamps is None:
        group.create_dataset("starting_time", data=start).attrs["rate"] = float(rate)
    else:
        group["timestamps"] = stamps
    return group


def nwb(path, data, stamps=None):
    with h5py.File(path, "w") as file:
        file["general/subject/subject_id"] = PATIENT
        table = file.create_group("general/extracellular_ephys/electrodes")
        table["label"] = ["unused", *NAMES]
        series = nwb_series(
            file, "acquisition/ECoG", "ElectricalSeries", data, RATE, stamps, 10.0,
            unit="volts", conversion=0.25e-6,
        )  # fmt: skip
        series.create_dataset("electrodes", data=[1, 2, 3]).attrs["table"] = table.ref
        trials = file.create_group("intervals/trials")
        trials["start_time"], trials["stop_time"], trials["condition"] = [11.0], [11.5], ["move"]
    return path


def table_lines(data, delimiter=","):
    rows = [["time", *(f"{name} (uV)" for name in NAMES), "event"]]
    for index, row in enumerate(data / 4):
        cells = [f"{index / RATE:.3f}", *(f"{value:.2f}" for value in row)]
        rows.append([*cells, "move" if 250 <= index < 375 else ""])
    return [delimiter.join(row) for row in rows]


def table(path, data):
    lines = [f"Patient:,{PATIENT}", *table_lines(data)]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def openbci(path, data, index=None):
    index = np.arange(len(data)) % 256 if index is None else index
    lines = ["%OpenBCI Raw EXG Data", "%Number of channels = 3", "%Sample Rate = 250 Hz"]
    lines.append("Sample Index, C3, Cz, C4, Accel Channel 0, Marker Channel, Timestamp (Formatted)")
    for at, (count, row) in enumerate(zip(index, data / 4, strict=True)):
        cells = [count, *row, 0.5, "7.0" if at == 250 else "0.0", "12:00:53.329"]
        lines.append(", ".join(map(str, cells)))
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def biotrace_lines(data, german=False):
    words = ["RAW Data export file (tab separated)", "Output rate:\t250\tSamples/sec.", "Events"]
    footer = "<end of exported RAW data>"
    if german:
        words = ["Unbearbeiteter Daten-Export (tab separat)", "Abtastrate:\t250\tSamples/sek."]
        words, footer = [*words, "Ereignisse"], "<Unbearbeitete Daten exportiert>"
    lines = [
        words[0], "", "", f"Client:\t{PATIENT}", "Session:\tfirst", "Date:\t2024-01-02",
        "Time:\t10:00:00", "Duration:\t4\tSeconds.", words[1], "", "\t250 SPS\t250 SPS\t250 SPS",
        f"TIME\tSensor-A:EEG\tSensor-B:EEG\tSensor-C:EEG\t{words[2]}\t", "", "",
    ]  # fmt: skip
    for index, row in enumerate(data / 4):
        values = "\t".join(f"{value:.3f}" for value in row).replace(".", "," if german else ".")
        time = f"00:00:{index // RATE:02}" if german else index
        lines.append(f"{time}\t{values}\t{'1 (move)' if index == 250 else ''}\t")
    return [*lines, "", footer]


def biotrace(path, data):
    path.write_bytes("\r\n".join(biotrace_lines(data)).encode() + b"\r\n")
    return path


@dataclass(frozen=True)
class Sample:
    """How to write one kind of file. Each holds `counts() / 4`, and `label` from 1 s on."""

    suffix: str
    write: Any
    label: str = "move"
    names: tuple = tuple(NAMES)
    cut: str | None = ""  # the suffix of the file that may be cut off; None if none may be

    def made(self, folder, data=None):
        return self.write(folder / f"rec{self.suffix}", counts() if data is None else data)


def _with(write, **options):
    return lambda path, data: write(path, data, **options)


SENSORS = ("Sensor-A:EEG", "Sensor-B:EEG", "Sensor-C:EEG")
SAMPLES = {
    "edf": Sample(".edf", edf),
    "bdf": Sample(".bdf", _with(edf, bdf=True)),
    "brainvision": Sample(".vhdr", brainvision, cut=".eeg"),
    "brainvision-vectorized": Sample(".vhdr", _with(brainvision, layout="VECTORIZED"), cut=".eeg"),
    "brainvision-ascii": Sample(".vhdr", _with(brainvision, kind="ASCII"), cut=".eeg"),
    "brainvision-ascii-vectorized": Sample(
        ".vhdr", _with(brainvision, kind="ASCII", layout="VECTORIZED"), cut=".eeg"
    ),
    "bci2000": Sample(".dat", bci2000, "StimulusCode=300"),
    "blackrock": Sample(".ns2", blackrock),
    "blackrock-ptp": Sample(".ns2", blackrock_ptp),
    "xdf": Sample(".xdf", xdf),
    "npz": Sample(".npz", npz, "1", cut=None),
    "npz-compressed": Sample(".npz", _with(npz, save=np.savez_compressed), "1", cut=None),
    "mat": Sample(".mat", mat, "1", cut=None),
    "mat-compressed": Sample(".mat", _with(mat, do_compression=True), "1", cut=None),
    "mat73": Sample(".mat", lambda path, data: mat73(path, variables(data)), "1", cut=None),
    "nwb": Sample(".nwb", nwb, cut=None),
    "table": Sample(".csv", table),
    "openbci": Sample(".txt", openbci, "7"),
    "biotrace": Sample(".txt", biotrace, "1 (move)", SENSORS),
}
