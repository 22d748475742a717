"""Showing how far a simulation has got: a bar in a terminal or a notebook, and a line now and then in a log file."""

from __future__ import annotations

import html
import sys
import time
from datetime import timedelta
from typing import Any

from femllg.inputs.units import pretty
from femllg.output.loop_text import field_text, loop_facts
from femllg.output.observer import Observer, Watched


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class ProgressDisplay(Observer):
    """Shows the stage, the simulated time or the swept field, and the time left, on standard error or in a notebook."""

    def __init__(self) -> None:
        self._view: _Lines = _Notebook() if in_notebook() else _Terminal() if sys.stderr.isatty() else _Lines()
        self._title = ""
        self._began = self._shown = time.monotonic()
        self._first: tuple[float, float] | None = None  # the clock and the fraction from which the rate is taken

    def setup_progress(self, label: str, fraction: float) -> None:
        if self._due():
            self._view.show(self._title or "set-up", fraction, label)

    def stage_started(self, sim: Watched, kind: str, resumed: bool) -> None:
        self._title = f"stage {sim.stage}: {kind}" + (" (resumed)" if resumed else "")
        self._began = time.monotonic()
        self._first = None
        self._view.begin(self._title)

    def progress(self, sim: Watched, fraction: float | None, dt: float | None) -> None:
        if self._first is None and fraction is not None:
            self._first = time.monotonic(), fraction
        if not self._due():
            return
        facts = [] if dt is None else [f"t = {pretty(sim.t, 's')}", f"step {pretty(dt, 's')}"]
        facts = facts or [f"{sim.reports[-1].get('steps', 0)} iterations"]
        if "field" in sim.reports[-1]:
            facts.insert(0, _moment(sim))
        if fraction is not None and self._first and fraction > self._first[1]:
            left = (self._shown - self._first[0]) * (1 - fraction) / (fraction - self._first[1])
            facts.append(f"{_clock(left)} left")
        self._view.show(self._title, fraction, ", ".join(facts))

    def stage_ended(self, sim: Watched) -> None:
        report = sim.reports[-1]
        facts = [
            *(loop_facts(report) or _resonance_facts(report) or _barrier_facts(report) or [_moment(sim)]),
            f"{report.get('steps', 0)} steps",
            self._elapsed(),
        ]
        self._view.end(f"{self._title} done: {', '.join(facts)}")

    def failed(self, sim: Watched, error: BaseException) -> None:
        self._view.end(f"{self._title} stopped at {_moment(sim)} after {self._elapsed()}")

    def close(self) -> None:
        """Take down a bar that is still showing."""
        self._view.end("")

    def _elapsed(self) -> str:
        seconds = time.monotonic() - self._began
        return f"{seconds:.1f} s" if seconds < 100 else _clock(seconds)

    def _due(self) -> bool:
        now = time.monotonic()
        if now < self._shown + self._view.interval(now - self._began):
            return False
        self._shown = now
        return True


def _resonance_facts(report: dict[str, Any]) -> list[str]:
    if frequencies := report.get("frequencies"):
        return [f"the lowest at {', '.join(pretty(f, 'Hz') for f in frequencies[:3])}"]
    return [f"the most power at {pretty(report['peak_frequency'], 'Hz')}"] if "peak_frequency" in report else []


def _barrier_facts(report: dict[str, Any]) -> list[str]:
    forms = {"barrier": "barrier {:.4g} J", "stability": "{:.3g} k_B T", "lifetime": "lifetime {:.2g} s"}
    return [form.format(report[name]) for name, form in forms.items() if name in report]


def _moment(sim: Watched) -> str:
    """The swept field, in a stage that has one, or else the time."""
    report = sim.reports[-1] if sim.reports else {}
    return field_text(report["field"]) if "field" in report else f"t = {pretty(sim.t, 's')}"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e11))))


class _Lines:
    def interval(self, elapsed: float) -> float:
        """Ever rarer, so that a run of days leaves a short log."""
        return min(max(5.0, elapsed / 4), 600.0)

    def begin(self, title: str) -> None:
        pass

    def show(self, title: str, fraction: float | None, text: str) -> None:
        self._write(f"{title} {'' if fraction is None else f'{fraction:.0%}, '}{text}")

    def end(self, text: str) -> None:
        if text:
            self._write(text)

    def _write(self, line: str) -> None:
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:  # a closed pipe or terminal must not cost the run
            return


class _Terminal(_Lines):
    _bar: Any = None

    def interval(self, elapsed: float) -> float:
        return 0.2

    def begin(self, title: str) -> None:
        self.show(title, None, "")

    def show(self, title: str, fraction: float | None, text: str) -> None:
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(bar_width=None),
                progress.TextColumn("{task.fields[text]}", markup=False),
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(title, text="")
            self._bar.start()
        task = self._bar.tasks[0]
        task.total = None if fraction is None else 1.0
        text = text if fraction is None else f"{fraction:4.0%} {text}"
        self._bar.update(task.id, description=title, completed=fraction or 0.0, text=text, refresh=True)

    def end(self, text: str) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
        super().end(text)


class _Notebook(_Lines):
    _handle: Any = None

    def interval(self, elapsed: float) -> float:
        return 0.3

    def show(self, title: str, fraction: float | None, text: str) -> None:
        bar = "<progress></progress>" if fraction is None else f'<progress value="{fraction:.4f}"></progress>'
        self._display(f"{html.escape(title)} {bar} {html.escape(text)}", f"{title} {text}")

    def end(self, text: str) -> None:
        if self._handle is not None:  # a quick stage shows nothing, so a loop of them does not flood the cell
            self._display(html.escape(text), text)
        self._handle = None

    def _display(self, markup: str, text: str) -> None:
        from IPython.display import display

        content = {"text/html": markup, "text/plain": text}
        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)
