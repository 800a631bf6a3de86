"""A graph inside the caller's own loop."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, cast

from numpy.typing import ArrayLike

from flowbci._api.arguments import (
    GraphLike,
    ModelLike,
    Nodes,
    Options,
    PathLike,
    as_model,
    outlet_named,
    plan_with,
)
from flowbci._errors import InputError, listing
from flowbci._flow.chunks import Event, samples_until
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.links import Outlet
from flowbci._graph.views import for_pushing
from flowbci._io.model import Model
from flowbci._run.changes import prepare_change, settings_named
from flowbci._run.messages import rows_of
from flowbci._run.pushed import Pushed, as_events, pushed_driver
from flowbci._run.recording import record_to
from flowbci._run.runner import Runner
from flowbci._training.adapted import adapted_model


class Decoder:
    """A graph that decodes the samples that you give it, in your own loop and on your own thread.

    It gives the same commands as `run` on the same data, however that is cut into chunks. The
    graph's driver and displays are left out, as are its paradigm's cues. Its outputs, such as a
    log, do run.

    Parameters
    ----------
    graph : str, Path, Graph or dict, optional
        A file, the name of a bundled graph, or a graph itself. With none, it is the model's.
    model : str, Path or Model, optional
        What `train` gave.
    rate : float
        The sampling rate in Hz.
    channels : list of str
        The name of each row that you will push. Those of the model are picked out by name.
        For a graph with several drivers, `rate` and `channels` are dicts by the drivers' names.
    unit : {"µV", "V", "mV", "nV"}
        The unit of the values that you will push.
    record : str or Path, optional
        An XDF file to write what you push to, with the commands.
    overwrite : bool
        Whether that file may be replaced if it exists.
    set, rename, nodes, run_scripts
        See `Options`.

    Attributes
    ----------
    classes : tuple of str
        The labels that its commands can have; empty if they can have any.

    Examples
    --------
    >>> import numpy as np
    >>> with Decoder("neurofeedback", rate=250, channels=["O1", "Oz", "O2"]) as decoder:
    ...     commands = decoder.push(np.random.default_rng(0).normal(0, 10, (3, 500)))
    >>> decoder.now
    2.0
    """

    def __init__(
        self,
        graph: GraphLike | None = None,
        *,
        model: ModelLike | None = None,
        rate: float | Mapping[str, float],
        channels: Sequence[str] | Mapping[str, Sequence[str]],
        unit: str = "µV",
        record: PathLike | None = None,
        overwrite: bool = False,
        set: Mapping[str, Any] | None = None,
        rename: str | Mapping[str, str] | None = None,
        nodes: Nodes = (),
        run_scripts: bool = False,
    ) -> None:
        loaded, sources = as_model(model), _drivers(rate, channels, unit)
        options = Options(set=set or {}, rename=rename, nodes=nodes, run_scripts=run_scripts)
        plan = plan_with(graph, loaded, sources, options)
        if len(plan.parts.drivers) > (len(sources) if isinstance(sources, dict) else 1):
            raise InputError(
                f"{plan.title} has the drivers {listing(plan.parts.drivers)}. Give rate and "
                "channels as dicts, with an item for each."
            )
        self._runner = runner = Runner(build_with_model(for_pushing(plan), loaded))
        self._drivers = cast(dict[str, Pushed], runner.drivers)
        self._only = self._drivers[plan.driver] if len(self._drivers) == 1 else None
        self.classes = runner.instance.classes
        self._commands: list[Event] = []
        runner.command_listeners.append(lambda command: self._commands.append(command))
        # The latest chunk of the scores and of the result.
        self._latest: dict[Outlet | None, Any] = {}
        for outlet in {plan.parts.scores, plan.parts.result}:
            if outlet:
                runner.watch(outlet, functools.partial(self._latest.__setitem__, outlet))
        if record is not None:
            record_to(runner, Path(record), overwrite)
        self._stack, self._is_closed = ExitStack(), False
        self._stack.enter_context(runner)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._is_closed = True
        self._stack.__exit__(*failure)

    @property
    def now(self) -> float:
        """The seconds of signal so far. It is the time of an event at the next sample."""
        return self._runner.now

    @property
    def scores(self) -> dict[str, float]:
        """Each class's score in the latest window: NaN in a gap, and empty before the first."""
        return self._latest_row(self._runner.plan.parts.scores)

    @property
    def values(self) -> dict[str, float]:
        """As `scores`, for the graph's result, which may be an estimate such as a force."""
        return self._latest_row(self._runner.plan.parts.result)

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """What each node has counted as lost or late."""
        return self._runner.counts()

    def push(
        self,
        data: ArrayLike | Mapping[str, ArrayLike],
        events: Iterable[Sequence[Any]] = (),
    ) -> list[Event]:
        """Decode the next samples.

        Parameters
        ----------
        data : array of shape (channels, samples)
            Any number of samples, or none. Give NaN for samples that were lost, so that time stays
            true. With several drivers, it is a dict of such arrays by the drivers' names, and
            decoding goes as far as all of them have come.
        events : list of (time, label) or (time, label, duration)
            Markers, in seconds from the very first sample. One may come ahead of its samples, or
            up to an epocher's `lateness` after them.

        Returns
        -------
        list of Event
            The commands that these samples have brought, each with a `time` and a `label`.

        Raises
        ------
        InputError
            If the shape, the unit or an event is wrong. Nothing of that push is taken, and the
            decoder can go on.
        NodeError
            If a node fails. The decoder is then closed.
        """
        if self._is_closed:
            raise InputError("this decoder is closed. Make another.")
        markers = as_events(events, self.now) if not isinstance(events, tuple) or events else ()
        if (driver := self._only) and not isinstance(data, dict):
            values = driver.check(data)
            driver.add(values, markers)
            count = values.shape[1]
        else:
            count = self._add_each(data, markers)
        try:
            self._runner.push(count)
        except BaseException as error:
            self.__exit__(type(error), error, error.__traceback__)
            raise
        commands, self._commands = self._commands, []
        return commands

    def set(self, name: str, value: Any) -> None:
        """Change a live setting, from the next sample on.

        Parameters
        ----------
        name : str
            A setting as "node.setting", or a variable of the graph.
        value : object
            The new value. A wrong one raises an `InputError`, and changes nothing.
        """
        instance = self._runner.instance
        values = settings_named(instance.plan, name, value)
        self._runner.change(*[prepare_change(instance, *key, v) for key, v in values.items()])

    def watch(self, link: str, listener: Callable[[Any], None]) -> None:
        """Look at whatever passes through an output, such as every window's scores.

        Parameters
        ----------
        link : str
            The output, as "node.port".
        listener : callable
            Is called with each of its chunks, within `push`.
        """
        self._runner.watch(outlet_named(link, self._runner.instance), listener)

    def adapted_model(self) -> Model:
        """Give the model with what the signal so far has taught the nodes that adapt.

        Returns
        -------
        Model
            Save it, and the next sitting starts where this one has got to.
        """
        return adapted_model(self._runner.instance)

    def close(self) -> None:
        """Close the nodes and any recording. The end of a `with` block does this too."""
        self.__exit__(None, None, None)

    def _latest_row(self, outlet: Outlet | None) -> dict[str, float]:
        if not (outlet and (latest := self._latest.get(outlet))):
            return {}
        return dict(rows_of(latest, self._runner.instance.infos[outlet])[-1].values)

    def _add_each(self, data: Any, markers: Sequence[Event]) -> int:
        """Returns how many samples of the clock's driver all the others now cover."""
        if not (isinstance(data, Mapping) and data.keys() <= self._drivers.keys()):
            raise InputError(f"the data should be a dict by these names: {listing(self._drivers)}.")
        checked = {name: driver.check(data.get(name, ())) for name, driver in self._drivers.items()}
        for name, driver in self._drivers.items():
            driver.add(checked[name], markers if driver is self._runner.driver else ())
        reached = min(driver.total / driver.signal.rate for driver in self._drivers.values())
        return samples_until(reached, self._runner.signal.rate) - self._runner.samples


def _drivers(rate: Any, channels: Any, unit: str) -> Any:
    if not (isinstance(rate, Mapping) or isinstance(channels, Mapping)):
        return pushed_driver(rate, channels, unit)
    if not (isinstance(rate, Mapping) and isinstance(channels, Mapping) and {*rate} == {*channels}):
        raise InputError("for several drivers, rate and channels are dicts by the same names.")
    return {name: pushed_driver(rate[name], channels[name], unit) for name in rate}
