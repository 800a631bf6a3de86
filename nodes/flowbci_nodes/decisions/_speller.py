from __future__ import annotations

import math

import numpy as np

from flowbci import Commands, Event, Events, EventsInfo, Input, Node, Param, Scores
from flowbci_nodes._flashes import check_likelihoods
from flowbci_nodes._grid import grid_setting, lines, symbols
from flowbci_nodes._priors import Prior


class Speller(Node):
    """Select a symbol of a grid whose rows and columns flash, as soon as the evidence is enough.

    Each flash updates the probability of every symbol, and of the user attending none, by Bayes'
    rule, from any `prior`. A user who looks away spells nothing. After a selection it waits for a
    pause in the flashing, which also clears the evidence.
    """

    scores = Input(Scores, help="From GaussianMargins, with a row for each flash.")
    prior = Input(Scores, optional=True, help="From a Language node.")
    commands = Commands(help="The selected symbol.")
    grid: list[str] = grid_setting()
    threshold: float = Param(0.99, gt=0, lt=1, live=True, help="The probability that selects.")
    fewest_rounds: int = Param(2, ge=1, help="It never selects sooner.")
    pause: float = Param(
        1.5, gt=0, unit="s", help="A gap between flashes that is longer than this starts afresh."
    )

    def describe(self) -> EventsInfo:
        check_likelihoods(self.scores)
        self._symbols = symbols(self.grid)
        # The last hypothesis is that no symbol is attended.
        self._lit = {
            f"flash/{line}": np.isin([*self._symbols, ""], line.split("|"))
            for line in lines(self.grid)
        }
        self._prior = Prior(self.prior, [*self._symbols, ""])
        return EventsInfo(
            labels=tuple(self._symbols), threshold=self.threshold, threshold_range=(0.2, 0.999)
        )

    def start(self) -> None:
        self._last_flash = -math.inf

    def process(self, scores: Scores, prior: Scores | None = None) -> Events:
        commands = []
        if prior:
            self._prior.hear(prior)
        for flash, time, row in zip(scores.events or (), scores.times, scores.data, strict=True):
            if flash.time - self._last_flash > self.pause:
                self._evidence, self._flashes = np.zeros(len(self._symbols) + 1), 0
                self._has_selected = False
            self._last_flash = flash.time
            if flash.label not in self._lit:
                self.context.count("flashes that are no row or column of the grid")
            elif np.isfinite(row).all() and not self._has_selected:
                self._evidence += self._lit[flash.label] * (row[1] - row[2])
                self._flashes += 1
                if symbol := self._selection(time):
                    commands.append(Event(float(time), symbol))
                    self._has_selected = True
                    self._prior.forget()
        return Events(commands)

    def _selection(self, time: float) -> str | None:
        if self._flashes < self.fewest_rounds * len(self._lit):
            return None
        evidence = self._evidence + np.log(self._prior.at(time))
        if math.isnan(evidence.sum()):
            return None
        best = int(evidence[:-1].argmax())
        probability = math.exp(evidence[best] - np.logaddexp.reduce(evidence))
        return self._symbols[best] if probability >= self.threshold else None
