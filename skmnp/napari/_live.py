"""Keeps a result layer in step with the layers that the user paints. It needs no Qt."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from napari.utils.notifications import show_error
from numpy.typing import NDArray

from skmnp.estimators._segmenter import MNPSegmenter
from skmnp.napari import _layers
from skmnp.napari._session import Problem, Session
from skmnp.napari._worker import Worker
from skmnp.napari._workspace import Workspace

Call = Callable[[], None]

PARAMS = ("smoothness", "locality", "features")
NO_IMAGE = "Open an image."
NO_OBJECT = "Paint on an object, or draw a rectangle around it."
SOLVING = "Solving…"


@dataclass(frozen=True, eq=False)
class _Request:
    workspace: Workspace
    session: Session
    strokes: NDArray[Any]
    background: int | None


class LiveCut:
    """Watches a viewer's layers, solves in a thread, and shows the newest result.

    `post` takes a call from any thread and runs it later in the viewer's. `report` is called there
    whenever `workspace`, `size`, `status` or the viewer's layers have changed.
    """

    def __init__(self, viewer: Any, post: Callable[[Call], None], report: Call) -> None:
        self.workspace: Workspace | None = None
        self.params = {
            name: value for name, value in MNPSegmenter().get_params().items() if name in PARAMS
        }
        self.size = 1.0
        self.status = NO_IMAGE
        self._viewer, self._post, self._report = viewer, post, report
        self._workspaces: dict[Any, Workspace] = {}
        self._watched: list[tuple[Any, Callable[[Any], None]]] = []
        self._worker = Worker()
        self._problem: Problem | None = None
        self._request: _Request | None = None
        self._is_update_due = self._is_dragging = False
        viewer.mouse_drag_callbacks.append(self._on_drag)
        self._list_events = viewer.layers.events.inserted, viewer.layers.events.removed
        for event in self._list_events:
            event.connect(self._on_layers)

    def choices(self, role: str) -> list[Any]:
        """Return the layers that can be the "image", the "strokes" or the "rectangles"."""
        kind = {"image": Image, "strokes": Labels, "rectangles": Shapes}[role]
        results = [space.result for space in self._workspaces.values()]
        return [x for x in self._viewer.layers if isinstance(x, kind) and x not in results]

    def choose(self, role: str, layer: Any) -> None:
        """Give a role to a layer, or to None. An image brings back the layers that it last had."""
        if role != "image":
            setattr(self.workspace, role, layer)
        elif layer is None:
            self.workspace = None
        else:
            self.workspace = self._workspaces.setdefault(layer, Workspace(self._viewer, layer))
            if len(self._workspaces) == 1:
                for other in reversed(self._viewer.layers):
                    self.workspace.adopt(other)
        self._rewire()

    def act(self, action: Callable[[Workspace], None]) -> None:
        """Do something to the workspace, and show any error."""
        if self.workspace is not None:
            try:
                action(self.workspace)
            except Exception as error:
                self._fail(error)
            self.update()

    def update(self, event: Any = None) -> None:
        """Read all layers, and solve if anything has changed."""
        self._problem = None
        self.update_strokes()

    def update_strokes(self, event: Any = None) -> None:
        """Read the strokes, once napari has ended what it is doing, and solve if they are new."""
        if not self._is_update_due:
            self._is_update_due = True
            self._post(self._update)

    def set_params(self, **params: Any) -> None:
        """Change parameters of the segmenter."""
        self.params = self.params | params
        self.update()

    def set_size(self, size: float) -> None:
        """Show each object at this multiple of its area, until the next change."""
        self.size = size
        if self._request is not None:
            self._submit(self._request)

    def refit(self) -> None:
        """Learn the colours anew from all strokes."""
        self._forget()
        self.update()

    def say(self, status: str) -> None:
        """Change the line under the controls."""
        self.status = status
        self._report()

    def close(self) -> None:
        """Stop watching, and drop the result of a running solve."""
        for event in self._list_events:
            event.disconnect(self._on_layers)
        with suppress(ValueError):
            self._viewer.mouse_drag_callbacks.remove(self._on_drag)
        self.choose("image", None)
        while self._workspaces:
            self._workspaces.popitem()[1].finish()

    def _on_layers(self, event: Any) -> None:
        layer = event.value
        if event.type == "removed":
            for space in self._workspaces.values():
                space.release(layer)
            self._workspaces.pop(layer, None)
        if self.workspace is None or self.workspace.image not in self._workspaces:
            self.choose("image", next(reversed(self.choices("image")), None))
            return
        if event.type == "inserted":
            self.workspace.adopt(layer)
        self._rewire()

    def _rewire(self) -> None:
        for event, callback in self._watched:
            event.disconnect(callback)
        self._watched = []
        if space := self.workspace:
            self._watched += [(event, self.update) for event in space.problem_events()]
            self._watched += [(event, self.update_strokes) for event in space.stroke_events()]
            self._watched += [(x.events.name, self._on_name) for x in self._viewer.layers]
        for event, callback in self._watched:
            event.connect(callback)
        self.update()
        self._report()

    def _on_drag(self, viewer: Any, event: Any) -> Iterator[None]:
        """Hold updates back while a button is down: half a stroke would mend the wrong error."""
        self._is_dragging = True
        yield
        while event.type == "mouse_move":
            yield
        self._is_dragging = False
        self.update_strokes()

    def _on_name(self, event: Any) -> None:
        self._report()

    def _update(self) -> None:
        self._is_update_due = False
        if self._is_dragging:
            return
        space, last = self.workspace, self._request
        if space is None:
            self._forget()
            self.say(NO_IMAGE)
            return
        try:
            problem = self._problem = self._problem or space.problem(self.params)
            strokes = _layers.read_strokes(space.strokes, problem)
        except Exception as error:
            self._forget()
            # Every redraw of the strokes comes here, and one notification is enough.
            if _cause(error) != self.status:
                self._fail(error)
            return
        if last is None or last.workspace is not space or not problem.repeats(last.session.problem):
            session = Session(problem)
        elif space.background == last.background and np.array_equal(strokes, last.strokes):
            return
        else:
            session = last.session
        self._request, self.size = _Request(space, session, strokes.copy(), space.background), 1.0
        self._submit(self._request)

    def _submit(self, request: _Request) -> None:
        self.say(SOLVING)
        self._worker.submit(partial(self._solve, request, self.size))

    def _solve(self, request: _Request, size: float) -> None:
        """This alone runs in the worker's thread."""
        try:
            outcome: Any = request.session.solve(request.strokes, request.background, size)
        except Exception as error:
            outcome = error
        self._post(partial(self._finish, request, size, outcome))

    def _finish(self, request: _Request, size: float, outcome: Any) -> None:
        if request is not self._request or request.workspace is not self.workspace:
            return
        if isinstance(outcome, Exception):
            self._fail(outcome)
            return
        request.workspace.show(outcome)
        # While the slider is dragged, the sizes on its way are shown too.
        if size == self.size:
            self.say(NO_OBJECT if outcome is None else _describe(outcome))

    def _forget(self) -> None:
        self._request, self.size = None, 1.0

    def _fail(self, error: Exception) -> None:
        show_error(f"skmnp: {_cause(error)}")
        self.say(_cause(error))


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory."
    is_explained = isinstance(error, ValueError | OSError | ImportError)
    return str(error) if is_explained else f"{type(error).__name__}: {error}"


def _describe(labels: NDArray[Any]) -> str:
    count = np.count_nonzero(labels)
    unit = "pixels" if labels.ndim == 2 else "voxels"
    return f"{count:,} {unit}, {count / labels.size:.1%} of the image."
