"""The classes that a Python script finds ready. Their names are OpenViBE's."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any


class OVChunk:
    def __init__(self, startTime: float, endTime: float) -> None:
        self.startTime, self.endTime = startTime, endTime


class OVStreamedMatrixHeader(OVChunk):
    def __init__(
        self,
        startTime: float,
        endTime: float,
        dimensionSizes: Iterable[int],
        dimensionLabels: Iterable[str],
    ) -> None:
        OVChunk.__init__(self, startTime, endTime)
        self.dimensionSizes, self.dimensionLabels = list(dimensionSizes), list(dimensionLabels)

    def getDimensionCount(self) -> int:
        return len(self.dimensionSizes)

    def getBufferElementCount(self) -> int:
        return math.prod(map(int, self.dimensionSizes)) if self.dimensionSizes else 0


class OVStreamedMatrixBuffer(OVChunk, list[float]):
    def __init__(self, startTime: float, endTime: float, bufferElements: Iterable[float]) -> None:
        OVChunk.__init__(self, startTime, endTime)
        list.__init__(self, bufferElements)


class OVStreamedMatrixEnd(OVChunk):
    pass


class OVSignalHeader(OVStreamedMatrixHeader):
    def __init__(
        self,
        startTime: float,
        endTime: float,
        dimensionSizes: Iterable[int],
        dimensionLabels: Iterable[str],
        samplingRate: float,
    ) -> None:
        super().__init__(startTime, endTime, dimensionSizes, dimensionLabels)
        self.samplingRate = int(samplingRate) if samplingRate == int(samplingRate) else samplingRate


class OVSignalBuffer(OVStreamedMatrixBuffer):
    pass


class OVSignalEnd(OVChunk):
    pass


class OVStimulation:
    def __init__(self, identifier: int, date: float, duration: float) -> None:
        self.identifier, self.date, self.duration = identifier, date, duration


class OVStimulationHeader(OVChunk):
    pass


class OVStimulationSet(OVChunk, list[OVStimulation]):
    def append(self, item: OVStimulation) -> None:
        if not isinstance(item, OVStimulation):
            raise TypeError("an OVStimulationSet takes only an OVStimulation")
        list.append(self, item)


class OVStimulationEnd(OVChunk):
    pass


class OVBuffer:
    """A port's queue. As in OpenViBE, `pop` gives the oldest chunk, but index 0 is the newest."""

    def __init__(self, inputType: str) -> None:
        self._chunks, self._type = deque[Any](), inputType

    def __len__(self) -> int:
        return len(self._chunks)

    def __iter__(self) -> Iterator[Any]:
        number = 0
        while number < len(self._chunks):  # a script may pop while it loops
            yield self._chunks[number]
            number += 1

    def __getitem__(self, index: int) -> Any:
        return self._chunks[index]

    def __setitem__(self, index: int, chunk: Any) -> None:
        self._chunks[index] = chunk

    def __delitem__(self, index: int) -> None:
        del self._chunks[index]

    def append(self, chunk: Any) -> None:
        self._chunks.appendleft(chunk)

    def pop(self) -> Any:
        return self._chunks.pop()

    def type(self) -> str:
        return self._type


class OVBox:
    def __init__(self, default: bool = False) -> None:
        self.input, self.output = list[OVBuffer](), list[OVBuffer]()
        self.setting, self.var = dict[str, str](), dict[str, Any]()
        self._clock, self._currentTime = 0, 0.0

    def addInput(self, inputType: str) -> None:
        self.input.append(OVBuffer(inputType))

    def addOutput(self, outputType: str) -> None:
        self.output.append(OVBuffer(outputType))

    def getClock(self) -> int:
        return self._clock

    def getCurrentTime(self) -> float:
        return self._currentTime

    def initialize(self) -> None:
        pass

    def process(self) -> None:
        pass

    def uninitialize(self) -> None:
        pass
