"""The figures of docs/accuracy.md from a replay's CSV and an EDF file, without rtbci's code."""

import edfio
import numpy as np
from sklearn import metrics

EARLY_S = 0.3
SETTLE_S = 1.0


def score(csv_path, edf_path):
    frames = np.genfromtxt(csv_path, delimiter=",", names=True, dtype=None, deletechars="")
    edf = edfio.read_edf(edf_path)
    times = frames["sample"] / edf.signals[0].sampling_frequency
    cued = any(note.text == "T0" for note in edf.annotations)
    labels = np.full(len(frames), "", dtype="U20")
    for onset, duration, text in edf.annotations:
        inside = (times >= onset + cued * SETTLE_S) & (times < onset + duration)
        labels[inside] = "rest" if text == "T0" else text
    labelled = labels != ""
    figures = {
        "auc": metrics.roc_auc_score(labels[labelled] != "rest", frames["p_move"][labelled]),
        "valid": frames["valid"].mean(),
    }
    if not cued:
        said = frames["movement"][labelled]
        figures["frame_accuracy"] = metrics.balanced_accuracy_score(labels[labelled], said)
        figures |= _onset_figures(times[1:][np.diff(frames["moving"]) > 0], edf.annotations)
        figures |= _correlations(frames, edf)
    return figures


def _onset_figures(onsets, annotations):
    delays, in_movements, rest_s, n_movements = [], [], 0.0, 0
    for start, duration, text in annotations:
        if text == "rest":
            rest_s += duration
        elif start > 0:
            n_movements += 1
            own = onsets[(onsets >= start - EARLY_S) & (onsets < start + duration)]
            delays.extend(own[:1] - start)
            in_movements.extend(own)
    return {
        "hit_rate": len(delays) / n_movements,
        "false_per_rest_minute": len(set(onsets) - set(in_movements)) * 60 / rest_s,
        "rises_per_hit": len(in_movements) / len(delays),
        "median_onset_ms": np.median(delays) * 1000,
    }


def _correlations(frames, edf):
    r = {}
    for column in frames.dtype.names:
        if column == "speed" or column.startswith("flexion."):
            truth = edf.get_signal(column.removeprefix("flexion.")).data[frames["sample"]]
            r[column] = np.corrcoef(frames[column], truth)[0, 1]
    return {"speed_r": r.pop("speed"), "flexion_r": np.mean(list(r.values()))}
