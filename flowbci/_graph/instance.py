"""Making and describing the nodes of a plan, for one run."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, Literal, TypeAlias

from flowbci._errors import GraphError, InputError, Problem, SettingError, explain, listing
from flowbci._flow.chunks import Events, samples_until
from flowbci._flow.infos import BatchInfo, EventsInfo, Info, SignalInfo
from flowbci._flow.label_mask import LabelMask
from flowbci._flow.recording import Recording, metadata
from flowbci._graph.links import Outlet, reachable
from flowbci._graph.plan import Plan
from flowbci._graph.registry import own_line
from flowbci._graph.views import drawn_name
from flowbci._graph.wiring import Step
from flowbci._io.files import check_unread
from flowbci._io.model import Model, details, trained_signals
from flowbci._node.context import Clock, Context, Phase, Services, SourceContext, read_embedded
from flowbci._node.node import Node, attach, declaration, latency_of
from flowbci._node.script import NotAllowed
from flowbci._notices import Notices

Task: TypeAlias = Literal["self-paced", "cued", "continuous", "feedback"]


@dataclass(frozen=True)
class GraphInstance:
    """The described nodes of one run, in running order, and what serves them."""

    plan: Plan
    clock: Clock
    #: That of the drivers. In a live run it may be ahead of the other nodes' clock.
    source_clock: Clock
    notices: Notices
    model: Model | None = None
    nodes: dict[str, Any] = field(default_factory=dict)
    services: dict[str, Services] = field(default_factory=dict)
    infos: dict[Outlet, Info] = field(default_factory=dict)
    #: What hides the answers from the decoder. Only a graph that has learned nothing may lack one.
    label_mask: LabelMask | None = None
    #: In a calibration, the `warmup` of the whole graph, which training will replay it through.
    later_warmup: float = 0.0

    @property
    def signal(self) -> SignalInfo:
        """That of the driver that gives the clock."""
        return self.nodes[self.plan.driver].signal

    @property
    def warmup(self) -> float:
        """The seconds that the slowest filter takes to settle, at the start and after a gap."""
        signals = (info for info in self.infos.values() if isinstance(info, SignalInfo))
        return max([self.later_warmup, *(signal.warmup for signal in signals)])

    @property
    def classes(self) -> tuple[str, ...]:
        """The labels that the commands can have, or none if they can have any."""
        infos: list[Any] = [self.infos[outlet] for outlet in self.plan.parts.commands]
        if not all(info.labels for info in infos):
            return ()
        return tuple(dict.fromkeys(label for info in infos for label in info.labels))

    @property
    def answers_each_window(self) -> bool:
        """Whether the commands name a class at every window."""
        ports: dict[Outlet, Any] = {o: self.plan.output(o) for o in self.plan.parts.commands}
        return any(
            port.continuous or getattr(self.infos.get(outlet), "per_window", False)
            for outlet, port in ports.items()
        )

    @property
    def is_cut(self) -> bool:
        """Whether events cut all the windows that the commands are decided on."""
        infos = [self.infos.get(outlet) for outlet in self.plan.parts.windows]
        return bool(infos) and all(isinstance(i, BatchInfo) and i.step is None for i in infos)

    @property
    def task(self) -> Task:
        if self.plan.parts.judges:
            return "feedback"
        if self.plan.parts.estimate:
            return "continuous"
        if not self.plan.parts.commands:
            return "feedback"
        return "cued" if self.answers_each_window and self.is_cut else "self-paced"

    def masked(self, label_mask: LabelMask | None) -> GraphInstance:
        return dataclasses.replace(self, label_mask=label_mask)


def build(plan: Plan, *, problems: Iterable[Problem] = (), **options: Any) -> GraphInstance:
    """As `survey`, but raises a `GraphError` with all that is wrong, beginning with `problems`."""
    instance, found = survey(plan, **options)
    if found := [*problems, *found]:
        raise GraphError(plan.title, found)
    return instance


def survey(
    plan: Plan,
    *,
    phase: Phase = "run",
    model: Model | None = None,
    learned: Mapping[str, Mapping[str, Any]] | None = None,
    channels: Mapping[str, Sequence[str]] | None = None,
    now: float = 0.0,
    wanted: Collection[str] = (),
    skipped: Collection[str] = (),
) -> tuple[GraphInstance, list[Problem]]:
    """The nodes that can be made and described, and all that is wrong with the others.

    `learned` and `channels` are by default the model's. `channels` are those of training, by
    driver, with the one that gives the clock under "". The run will begin at `now`.
    If some nodes are `wanted`, only they and those that they depend on are made. The `skipped`
    are not made, and so neither are those that need their signal.
    """
    if model:
        learned = model.learned if learned is None else learned
        channels = {name: signal.channels for name, signal in trained_signals(model).items()}
    builder = _Builder(plan, phase, model, learned or {}, channels or {}, wanted, skipped)
    # A node may come before the delay that feeds it, so it is first described with a guess.
    fed_back: dict[Outlet, Info] = {}
    for _ in range(len(builder.delayed) + 2):
        instance, found = builder.describe(now, fed_back)
        guessed, fed_back = (
            fed_back,
            {o: i for o, i in instance.infos.items() if o in builder.delayed},
        )
        if not (changed := [o for o in fed_back if not _is_alike(fed_back[o], guessed.get(o))]):
            break
    for outlet in changed:
        message = (
            f"this loop changes what it carries on each round: from {guessed.get(outlet)} to "
            f"{fed_back[outlet]}. What comes back must be described as what went in."
        )
        found.append(Problem(message, *outlet))
    for name in plan.parts.judges[1:]:
        found.append(
            Problem(f"only one node can judge a graph, and '{plan.parts.judges[0]}' does.", name)
        )
    return instance, [*plan.problems, *_clashes(plan, model), *found, *_short_lags(instance)]


def as_problem(error: Exception, node: str, recording: Recording | None = None) -> Problem:
    where = f"{recording.name}: " if recording else ""
    if isinstance(error, SettingError):
        return Problem(where + error.message, node, error.setting, error.remedy)
    if isinstance(error, InputError):
        return Problem(error.text, node, remedy=error.remedy)
    message = f"the node failed while checking its input: {explain(error)}"
    return Problem(message + own_line(error), node)


@dataclass
class _Builder:
    plan: Plan
    phase: Phase
    model: Model | None
    learned: Mapping[str, Mapping[str, Any]]
    channels: Mapping[str, Sequence[str]]
    wanted: Collection[str]
    skipped: Collection[str]

    def __post_init__(self) -> None:
        plan, whole = self.plan, self.plan.whole
        silent = [o for step in plan.steps.values() for o in step.feeds if o.node in plan.left_out]
        # A silent link still needs its description, which only the nodes behind it can give.
        needed = [outlet for outlet in silent if whole.output(outlet).stream is not Events]
        self._steps, delays = dict(plan.steps), plan.outlets(plan.parts.feedback)
        if needed:
            names = [*whole.upstream(needed, stop=plan.outlets(plan.steps)), *plan.steps]
            order = dict.fromkeys([*plan.parts.cued_drivers, *whole.steps, *names])
            self._steps = {n: plan.steps.get(n) or whole.steps[n] for n in order if n in names}
            delays = whole.outlets(n for n in whole.parts.feedback if n in names)
        self.delayed = {o for o in delays if _stream(self._steps, o) is not Events}
        if self.wanted:
            steps = self._steps

            def sources(name: str) -> list[str]:
                return [o.node for o in chain(*steps[name].sources.values()) if o.node in steps]

            found = reachable({*self.wanted, *plan.parts.drivers} & steps.keys(), sources)
            self._steps = {name: step for name, step in steps.items() if name in found}

    def describe(
        self, now: float, fed_back: Mapping[Outlet, Info]
    ) -> tuple[GraphInstance, list[Problem]]:
        plan, clock, found = self.plan, Clock(now), []
        source_clock = clock.fork() if plan.parts.live_drivers else clock
        instance = GraphInstance(plan, clock, source_clock, Notices(plan.told), self.model)
        for name, step in self._steps.items():
            inputs = self._input_infos(step, {**fed_back, **instance.infos})
            if inputs is None or name in self.skipped:
                continue
            try:
                node, outputs = self._make(name, step, inputs, instance)
            except NotAllowed:  # a plan that is to be run has this among its problems
                continue
            except Exception as error:
                found.append(as_problem(error, drawn_name(name), plan.recordings.get(name)))
                continue
            if name in plan.steps:
                instance.nodes[name] = node
            instance.infos.update({Outlet(name, port): info for port, info in outputs.items()})
        seeds = {n: instance.nodes[n].seed for n in plan.parts.scripts if n in instance.nodes}
        if seeds and (driver := instance.services.get(plan.driver)):
            driver.source.history = {**driver.source.history, "seeds": seeds}
        return instance, list(dict.fromkeys(found))

    def _make(
        self, name: str, step: Step, inputs: Mapping[str, Any], instance: GraphInstance
    ) -> tuple[Node, dict[str, Info]]:
        plan, parts, model, drawn = self.plan, self.plan.parts, self.model, drawn_name(name)
        services = instance.services[name] = Services(drawn, instance.clock, instance.notices)
        trained = details(model).settings.get(drawn) if model else None
        trained_with = trained.params if trained else {}
        linked = frozenset(step.sources)
        is_repeated = name in parts.paradigms and plan.driver in parts.cued_drivers
        phase = self.phase
        if is_repeated and plan.recording:  # so that it draws the same random numbers again
            phase = "record" if metadata(plan.recording).history.get("calibration") else "run"
        context = Context(
            phase, linked, services, trained_with, plan.graph.folder, plan.graph.translations
        )
        services.files = _model_files(step, drawn, model, context)
        node: Any = step.make()
        if name in parts.drivers:
            services.clock, services.source = instance.source_clock, self._source(name, instance)
        if drawn in plan.scripts:
            services.script, node.seed = plan.scripts[drawn], self._seed(drawn, node.seed, instance)
        if name in parts.pool_adapters and (pool := details(model).pool if model else plan.pool):
            node.pool_signal = SignalInfo(rate=pool.rate, channels=tuple(pool.channels))
        outputs = attach(node, inputs, self.learned.get(drawn), context)
        if latency_of(node):  # a slow node lags behind the run
            services.clock = instance.clock.fork()
        if is_repeated and context.is_news(f"{name} runs again"):
            context.warn(
                f"the input holds only its cues, so it runs again to give "
                f"{listing(outputs.keys() - {'cues'})}. Those values are the ones that the "
                "person saw only if it has the same settings and seed, and was not paused.",
                code="paradigm-runs-again",
            )
        if name in plan.whole.parts.bypassing_driver and context.is_news(f"cues of {name}"):
            context.warn(
                "it takes a paradigm's cues directly, but they reach the driver through other "
                "nodes. Training and replays give it the recorded events instead, so they differ "
                "from a live run if those nodes change the cues. Link it to the driver's events.",
                code="cues-differ",
            )
        return node, outputs

    def _seed(self, name: str, seed: int | None, instance: GraphInstance) -> int | None:
        """In a replay a script takes its recorded seed. None says that nobody knows it."""
        driver = instance.services.get(self.plan.driver)
        if not (driver and driver.source.recording):
            return seed
        # What is set for a group is not among the `overridden`.
        group = name.partition("/")[0]
        if (name, "seed") in self.plan.overridden or f"{group}.seed" in self.plan.sets:
            return seed
        seeds = metadata(driver.source.recording).history.get("seeds", {})
        recorded = seeds.get(name) if isinstance(seeds, dict) else None
        return recorded if isinstance(recorded, int) else seed or None

    def _source(self, name: str, instance: GraphInstance) -> SourceContext:
        plan, is_follower = self.plan, name != self.plan.driver
        leader = instance.services.get(plan.driver) if is_follower else None
        return SourceContext(
            is_follower=is_follower,
            trained_channels=self.channels.get(name if is_follower else "", ()),
            connection=plan.connections.get(name),
            spellings=plan.spellings,
            recording=plan.recordings.get(name),
            leader=leader.source.recording if leader else None,
        )

    def _input_infos(self, step: Step, infos: Mapping[Outlet, Info]) -> dict[str, Any] | None:
        """The description of each linked input, or None if a mistake upstream hides one."""
        described: dict[str, Any] = {}
        for name, port in declaration(step.type).inputs.items():
            outlets = step.sources.get(name, ())
            if port.optional and not outlets and (port.many or port.stream is not Events):
                continue
            # Events are known even where their source has a mistake.
            guess: Info = EventsInfo()
            if port.stream is not Events:
                if not (outlets and all(o in infos or o in self.delayed for o in outlets)):
                    return None
                kind = port.stream.info_type
                alike = (infos[o] for o in step.feeds if isinstance(infos.get(o), kind))
                guess = next(alike, None) or kind()
            found = [infos.get(outlet, guess) for outlet in outlets] or [guess]
            described[name] = tuple(found) if port.many else found[0]
        return described


def _stream(steps: Mapping[str, Step], outlet: Outlet) -> type:
    return declaration(steps[outlet.node].type).outputs[outlet.port].stream


def _is_alike(info: Info, other: Info | None) -> bool:
    """Whether they agree in all but the times that filters and slow nodes add on each round."""
    if isinstance(info, BatchInfo) and isinstance(other, BatchInfo):
        return info.replace(latency=other.latency) == other
    if isinstance(info, SignalInfo) and isinstance(other, SignalInfo):
        return info.replace(warmup=other.warmup) == other
    return False


def _clashes(plan: Plan, model: Model | None) -> list[Problem]:
    """A node may not write to a file that the run reads."""
    taken, found = plan.reads(model), []
    for name, setting, path in plan.paths(written=True):
        try:
            check_unread(path, taken)
        except InputError as error:
            found.append(Problem(error.text, name, setting, error.remedy))
    return found


def _model_files(step: Step, name: str, model: Model | None, context: Context) -> dict[Path, bytes]:
    """The model's copies of the files that a node's settings still name."""
    found = {}
    embedded = details(model).embedded if model else {}
    # A node that had no part in training, such as a simulator, must agree with those that had.
    copies = {key: copy for files in embedded.values() for key, copy in files.items()}
    for setting, (file, content) in (copies | dict(embedded.get(name, {}))).items():
        if isinstance(path := step.params.get(setting), Path) and path.name == file:
            found[path] = content
            try:
                join = declaration(step.type).parameters[setting].embedded
                is_newer = read_embedded(path, join) != content
            except InputError:  # it is not on this machine
                is_newer = False
            if is_newer and context.is_news(f"file {path}"):
                context.warn(
                    f"{path} has changed since training. The model's own copy is used; train "
                    "again to use the new one.",
                    code="file-changed",
                )
    return found


def _short_lags(instance: GraphInstance) -> list[Problem]:
    plan = instance.plan
    if plan.driver not in instance.nodes:
        return []
    rate = instance.signal.rate
    return [
        Problem(f"{node.lag:g} s is too short: give at least a sample, {1 / rate:g} s.", name)
        for name in plan.parts.feedback
        if (node := instance.nodes.get(name))
        and declaration(node).outputs
        and samples_until(node.lag, rate) < 1
    ]
