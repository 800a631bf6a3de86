"""The model that a run would use, and the recordings that the next one is trained on."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal

import flowbci
from flowbci import FlowbciError, InputError, Model
from flowbci_editor._document import people
from flowbci_editor._document.document import Document
from flowbci_editor._messages import explain, listing
from flowbci_editor._running.results import Results
from flowbci_editor._running.sitting import Sitting


class ModelInUse(QObject):
    """The first of the three parts of `Controller`."""

    #: Its state, the graph or the user's choices have changed.
    changed = pyqtSignal()
    reported = pyqtSignal(str)

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self.sitting = document, Sitting(document)
        self.model: Model | None = None
        self.model_is_saved = True
        self._model_basis: Any = None
        self.results: Results | None = None
        self._results_aside: dict[str, tuple[Results | None, Any]] = {}
        document.changed.connect(self.changed)
        document.remembered.connect(self.changed)

    @property
    def recordings(self) -> list[str]:
        """The files to train on, or "sim"."""
        return list(self._document.setup.get("recordings", []))

    def add_recordings(self, sources: list[str]) -> None:
        whole = (name if name == "sim" else str(Path(name).absolute()) for name in sources)
        self._document.remember(recordings=list(dict.fromkeys([*self.recordings, *whole])))

    def reset(self) -> None:
        """The graph or the person is another. The model is the one of last time, if any."""
        self._results_aside, self._model_basis = {}, None
        self.model, self.model_is_saved, self.results = None, True, None
        self._document.use_model(None)
        self._load_chosen_model()

    def _load_chosen_model(self) -> None:
        try:
            if path := self._document.setup.get("model"):
                self.load_model(Model.load(path), Path(path))
        except InputError as error:
            self.reported.emit(f"The model from last time is not loaded: {explain(error)}")
        self.changed.emit()

    def change_person(self, name: str) -> None:
        """Someone else is in the cap. All that is the last one's is kept for their return."""
        document = self._document
        if self.model and not document.setup.get("model"):
            self.model.save(path := self.sitting.new_file("decoder", ".model"))
            document.remember(model=str(path.absolute()))
        aside = self._results_aside | {self.sitting.person: (self.results, self._model_basis)}
        self.model = self.results = None
        document.configure(**people.changed_to(document.setup, name))
        self.reset()
        self.results, self._model_basis = aside.pop(self.sitting.person, (None, None))
        self._results_aside = aside
        self.changed.emit()

    def rename_person(self, name: str) -> None:
        document = self._document
        document.configure(**people.renamed_to(document.setup, name))
        if not self.model and document.setup.get("model"):  # it was kept under that name
            self._load_chosen_model()

    def set_model(
        self, model: Model | None, is_saved: bool = True, path: Path | None = None
    ) -> None:
        self.model, self.model_is_saved, self._model_basis = model, is_saved, None
        self._document.use_model(model)
        self._document.remember(model=path and str(path.absolute()))

    def load_model(self, model: Model, path: Path | None = None) -> None:
        """A bundled graph goes back to the revision that the model was trained with."""
        document, self.results = self._document, None
        if (revision := flowbci.graph_of(model, document.graph)) is not document.graph:
            with document.edit("Go back to the model's graph") as draft:
                vars(draft).update(vars(revision))
        self.set_model(model, path=path)

    @property
    def uses_model(self) -> bool:
        """Whether a run needs a model, or has one that it can do better with."""
        survey = self._document.survey
        return bool(survey and (survey.needs_model or (survey.takes_model and self.model)))

    def model_obstacle(self) -> str | None:
        """Why the model would not do for a run of a graph that is otherwise valid."""
        survey = self._document.survey
        if survey is None or self._document.problems or not self.uses_model:
            return None
        if self.model is None:
            return "This graph needs training before it can run."
        try:
            survey.check_model(self.model)
        except FlowbciError as error:
            if self.awaits_input:
                return "The input is still the simulated user. Choose another under Connect."
            return explain(error)
        return None

    def model_mismatch(self) -> str:
        """Why the model does not fit the graph, or an input that the user has chosen."""
        return "" if self.awaits_input or not self.model else self.model_obstacle() or ""

    def model_in_words(self) -> str:
        if (model := self.model) is None:
            return "None yet"
        file = Path(self._document.setup.get("model", "Not saved")).name
        if model.is_simulated:
            return f"{file}, trained on the SIMULATED user"
        if names := [Path(name).name for name in model.recordings]:
            return f"{file}, trained on {listing(names, 2)}"
        return f"{file}, {len(model.channels)} channel{'s' * (len(model.channels) != 1)}"

    @property
    def awaits_input(self) -> bool:
        """Whether the model is of a real person, while the input is still the simulated user."""
        return bool(self.model and self._document.is_simulated and not self.model.is_simulated)
