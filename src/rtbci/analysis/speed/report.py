"""The page of the analysis of high gamma and speed."""

import numpy as np
from matplotlib.axes import Axes

from rtbci.analysis.common.statistics import describe_p
from rtbci.analysis.speed.bursts import BURST_DEVIATIONS
from rtbci.analysis.speed.classes import class_values
from rtbci.analysis.speed.findings import HOLD, IDLE, OUTLIER, RELEVANT_R2, SPEEDS, SpeedFindings
from rtbci.reporting import Report, draw_map, draw_maps
from rtbci.text import listing
from rtbci.types import Floats

_COLOURS = {
    IDLE: "C7", HOLD: "C4", "slow": "C0", "moderate": "C2", "fast": "C1", "all": "C0", OUTLIER: "k",
}  # fmt: skip
_POWER = "power (deviations from idle)"
_MAPS = (
    ("power", "P", "mean power in movement, in deviations. A ring marks the core.", None),
    ("burst_share", "D_M/W_M", "the share of each movement that is spent in a burst.", (0, 1)),
    ("idle_burst_share", "D_I/W_I", "the same for the stillness around it.", (0, 1)),
)


def build(result: SpeedFindings) -> Report:
    """Traces, classes, regressions, maps and recruitment."""
    figures, (low, high) = result.summary(), result.band_hz
    report = Report(
        "High gamma and speed",
        f"{listing(result.recordings, 4)} · movement: {result.kinematics} · {low:g}-{high:g} Hz · "
        f"reference: {result.reference}",
    )
    headline, *details = result.findings()
    report.notice("info" if result.core else "warning", headline, details)
    report.facts(
        {
            "Movements": len(result.movements),
            "Holds": result.n_holds,
            "Idle pieces": result.n_idle,
            "Core electrode": result.core,
            "Best r², speed": figures["r2_speed"],
            "Best r², duration": figures["r2_duration"],
        }
    )
    _add_movements(report, result)
    _add_electrode(report, result)
    _add_maps(report, result)
    _add_recruitment(report, result)
    report.section("Electrodes")
    report.table(
        ["Name", "r², speed", "r², duration", "Power", "From the core", "Flag"],
        [
            (c.name, c.r2_speed, c.r2_duration, c.power["all"], c.distance, c.flag or "")
            for c in result.channels
        ],
        "Every electrode, in file order",
    )
    return report


def _add_movements(report: Report, result: SpeedFindings) -> None:
    report.section("Movements")
    detail = result.detail
    caption = (
        f"The first movements, shaded by class, with high gamma on {detail.name}. "
        "Dashed: the threshold, and 3 deviations."
    )
    with report.figure(caption, rows=2, height=3.4, sharex=True) as (top, bottom):
        top.plot(detail.times, detail.velocity, "k", linewidth=0.9)
        bottom.plot(detail.times, detail.power, "C3", linewidth=0.9)
        for axes, level in ((top, result.threshold), (bottom, BURST_DEVIATIONS)):
            axes.axhline(level, color="C7", linestyle="--", linewidth=0.7)
            for m in (m for m in detail.movements if m.onset < detail.times[-1]):
                colour = _COLOURS[m.speed_class or "all"]
                axes.axvspan(m.onset, m.onset + m.duration, color=colour, alpha=0.2, linewidth=0)
        top.set(ylabel="velocity")
        bottom.set(xlabel="time (s)", ylabel="power (deviations)", xlim=detail.times[[0, -1]])
    if result.mixture:
        caption = "Left: the mixture that relabels the movements. Right: each movement's class."
        with report.figure(caption, columns=2, height=2.8) as (left, right):
            _draw_mixture(left, result)
            speeds, durations = (class_values(result.movements, by) for by in ("speed", "duration"))
            _scatter(right, speeds, durations, detail.labels)
            right.set(xlabel="mean speed", ylabel="duration (s)")
            right.legend()


def _draw_mixture(axes: Axes, result: SpeedFindings) -> None:
    assert result.mixture
    values = class_values(result.movements, result.classify_by)
    axes.hist(values, bins=30, density=True, color="C7", alpha=0.4)
    along = np.linspace(values.min(), values.max(), 400)
    names = [*(SPEEDS[::-1] if result.classify_by == "duration" else SPEEDS), OUTLIER]
    for name, density in zip(names, result.mixture.densities(along).T, strict=True):
        axes.plot(along, density, color=_COLOURS[name])
    axes.set(xlabel=result.classify_by, ylabel="density")


def _scatter(axes: Axes, x: Floats, y: Floats, labels: list[str]) -> None:
    for name, colour in _COLOURS.items():
        if (rows := np.array(labels[: len(x)]) == name).any():
            marker = "x" if name == OUTLIER else "o"
            axes.plot(x[rows], y[rows], marker, color=colour, markersize=3.5, label=name)


def _draw_line(axes: Axes, x: Floats, y: Floats, r2: float) -> None:
    if np.isfinite(r2):
        known = np.isfinite(y)
        ends = np.array([x[known].min(), x[known].max()])
        axes.plot(ends, np.polyval(np.polyfit(x[known], y[known], 1), ends), "k", linewidth=0.9)
    axes.set_title(f"r² = {r2:.2f}" if np.isfinite(r2) else "no line can be fitted")


def _add_electrode(report: Report, result: SpeedFindings) -> None:
    detail = result.detail
    channel = next(channel for channel in result.channels if channel.name == detail.name)
    report.section("Core electrode" if result.core else "Electrode with the highest power")
    labels = np.array(detail.labels)
    names = [name for name in _COLOURS if name in labels and name != OUTLIER]
    with report.figure(
        f"{detail.name}: mean power by class and against speed, and the time spent in a burst "
        "against the movement's duration.",
        columns=3,
        height=3.0,
    ) as (left, middle, right):
        for at, name in enumerate(names):
            fill = {"facecolor": _COLOURS[name], "alpha": 0.6}
            left.boxplot(
                detail.powers[labels == name], positions=[at], widths=0.6, patch_artist=True,
                boxprops=fill, medianprops={"color": "k"}, flierprops={"markersize": 3},
            )  # fmt: skip
        left.set_xticks(range(len(names)), names)
        left.set(ylabel=_POWER)
        fitted = labels != IDLE
        _scatter(middle, detail.speeds[fitted], detail.powers[fitted], detail.labels)
        _draw_line(middle, detail.speeds[fitted], detail.powers[fitted], channel.r2_speed)
        middle.set(xlabel="mean speed", ylabel=_POWER)
        durations = class_values(result.movements, "duration")
        _scatter(right, durations, detail.bursts, detail.labels)
        _draw_line(right, durations, detail.bursts, channel.r2_duration)
        right.set(xlabel="movement, W_M (s)", ylabel="burst, D_M (s)")
    if channel.tests:
        report.table(
            ["First", "Second", "U", "p"],
            [(test.first, test.second, test.u, test.p) for test in channel.tests],
            f"Mann-Whitney tests of mean power on {detail.name}; p is not corrected",
        )


def _add_maps(report: Report, result: SpeedFindings) -> None:
    layout, core = result.layout, [result.core] if result.core else []
    report.section("Maps", layout.description)
    caption = (
        f"Rings mark an r² over {RELEVANT_R2}. Read the right map only where power rises: long "
        "movements hold more chance bursts too."
    )
    with report.figure(caption, columns=2, height=3.8) as panels:
        titles = {"r2_speed": "r²: power on speed", "r2_duration": "r²: D_M on W_M"}
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            r2 = [getattr(channel, name) for channel in result.channels]
            ringed = [n for n, value in zip(layout.names, r2, strict=True) if value > RELEVANT_R2]
            draw_map(axes, layout, r2, title, limits=(0, 1), marked=ringed, names=True)
    names = [speed.name for speed in result.classes]
    if len(names) == 1:
        caption = " ".join(f"{label}: {meaning}" for _, label, meaning, _ in _MAPS)
        with report.figure(caption, columns=len(_MAPS), height=2.8) as panels:
            for axes, (field, label, _, limits) in zip(panels, _MAPS, strict=True):
                values = [getattr(channel, field)["all"] for channel in result.channels]
                draw_map(axes, layout, values, label, limits=limits, marked=core)
        return
    for field, label, meaning, limits in _MAPS:
        maps = {name: [getattr(c, field)[name] for c in result.channels] for name in names}
        with report.figure(f"{label}: {meaning}", columns=len(names), height=2.3) as panels:
            draw_maps(panels, layout, maps, label=label, limits=limits, marked=core)


def _add_recruitment(report: Report, result: SpeedFindings) -> None:
    report.section(
        "Recruitment",
        "An electrode is active if its mean power is 3 deviations above idle, and significantly "
        "above stillness.",
    )
    distances = np.array([channel.distance for channel in result.channels])
    if np.isfinite(result.classes[-1].distance_r):
        caption = "Each dot is an electrode. The core, at zero, is left out of the correlation."
        with report.figure(caption, columns=len(result.classes), height=2.5, sharey=True) as panels:
            for axes, speed in zip(panels, result.classes, strict=True):
                shares = [channel.burst_share[speed.name] for channel in result.channels]
                axes.plot(distances, shares, "o", color=_COLOURS[speed.name], markersize=3)
                test = f"r = {speed.distance_r:.2f}, {describe_p(speed.distance_p)}"
                title = f"{speed.name}\n{test}" if np.isfinite(speed.distance_r) else speed.name
                axes.set(xlabel="distance from the core", title=title)
            panels[0].set(ylabel="D_M/W_M", ylim=(0, 1.05))
    report.table(
        ["Class", "Movements", "Mean speed", "Mean duration (s)", "Active electrodes"],
        [
            (
                speed.name,
                speed.n_movements,
                speed.mean_speed,
                speed.mean_duration,
                len(speed.active),
            )
            for speed in result.classes
        ],
    )
    bests = {"speed": result.best_speed, "duration": result.best_duration}
    report.table(
        ["Best for", "Electrode", "r²", "Distance from the core"],
        [(kind, best.name, best.r2, best.distance) for kind, best in bests.items() if best],
    )
