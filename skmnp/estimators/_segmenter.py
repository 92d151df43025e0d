"""Segmentation of images and volumes."""

from copy import copy
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.utils import check_scalar
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from skmnp._labelling._marks import is_labelled
from skmnp._typing import Mask
from skmnp.estimators._base import check_weight
from skmnp.estimators._blockwise import BlockwiseSegmenter
from skmnp.image import _arguments, _classes
from skmnp.image._appearance import Appearance, learn_appearance
from skmnp.image._arguments import is_batch
from skmnp.image._hinted_image import HintedImage
from skmnp.image._pipeline import Segmentation
from skmnp.image._prediction import FittedImage, Predictor, nearest_level_set
from skmnp.image._pretrained import with_patches
from skmnp.image._settings import Settings
from skmnp.metrics import iou_score

_PER_IMAGE = ("labels_", "energy_", "minimizer_", "result_", "superpixels_")


class MNPSegmenter(BlockwiseSegmenter):
    """Cut objects out of an image or a volume, from strokes, a box or class costs.

    The labels minimize a cost for each pixel's class, from its colour and its position, plus the
    length of the outlines, which is cheap along edges. With two classes the minimum is exact.

    Parameters
    ----------
    estimator : classifier with `predict_proba`, optional
        Tells the classes from a pixel's channels. By default, Gaussian mixtures.
    features : str, path or callable, optional
        Features that know objects better than colours do. A vision model's name on the Hugging
        Face hub, such as "facebook/dinov2-small", or its folder; these need the deep extra. Or a
        callable from X to a (rows, columns, d) array of any resolution.
    smoothness : float, default=1.0
        The weight of the outlines. It does not depend on the image's units.
    locality : float, default=1.0
        The weight of a pixel's position relative to the strokes or the box. With 0, whatever
        looks like the object is taken, anywhere in the image.
    superpixels : int or array-like shaped like the pixels, optional
        A count of SLIC superpixels, or labels of your own. They become the ground set.
    consistency : float, optional
        Keeps the pixels as the ground set, and charges this much for each pixel that disagrees
        with the majority of its superpixel. Needs `superpixels` and two classes.
    penalty : SubmodularFunction or callable, optional
        Added to a two-class energy: a function of the pixels, or of the `superpixels`. A callable
        builds it from X, and gets their labels too if it has a parameter named `superpixels`.
    image_shape : tuple of int, optional
        The grid of a table that has one row for each pixel, in C order.
    channel_axis : int, None or "auto", default="auto"
        The axis of channels, or None if there is none. "auto" compares X with the other
        arguments; failing that, a last or first axis of at most 4 holds channels.
    spacing : array-like of shape (n_spatial_axes,), optional
        The size of a pixel along each axis.
    unlabeled : object, default=-1
        The value of unmarked pixels in y. Use 0 for scikit-image's marks.
    solver : {"auto", "wolfe", "flow", "flow+wolfe"}, default="auto"
        What minimizes `energy_`; see `skmnp.minimize`.
    n_jobs : int, optional
        How many images of a list, or parts of `norm_point_`, to work on at once.

    Attributes
    ----------
    labels_ : ndarray shaped like the pixels
        Each pixel's class, and `unlabeled` off the mask. After a fit on a list of images, this
        and the next five attributes are lists with one entry for each.
    energy_ : SubmodularFunction, or a list of them
        The energy of the set that has ``classes_[1]``. With more than two classes, that of each
        class against the rest.
    minimizer_ : ndarray shaped like the pixels
        The smallest minimizer of `energy_`; with more than two classes, one for each.
    norm_point_ : ndarray shaped like `minimizer_`
        The minimum-norm point of `energy_`: the lower, the surer a pixel is to be the object,
        and negative on `minimizer_`. Computed on first access.
    result_ : result of `skmnp.minimize`, or a list of them
        The solver's answer for `energy_`, with its duality gap.
    superpixels_ : ndarray shaped like the pixels, or None
        Each pixel's element of `energy_`, if superpixels are the ground set. With `consistency`
        and a `penalty` on superpixels, its superpixel; their elements follow the pixels'.
    classes_ : ndarray of shape (n_classes,)
        The classes in order. The first is the background.
    estimator_ : classifier or None
        The fitted clone of `estimator`.
    solver_ : str
        The solver that ran.
    n_iter_ : int
        Its iterations.
    n_features_in_ : int
        The number of channels, or of a table's columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if X was a table with string column names.

    Examples
    --------
    >>> import numpy as np
    >>> from skmnp import MNPSegmenter
    >>> image = np.array([[1, 2, 8, 9, 2], [2, 1, 9, 8, 1]])
    >>> marks = np.array([[0, -1, 1, -1, -1], [-1, -1, -1, -1, 0]])
    >>> MNPSegmenter().fit_predict(image, marks)
    array([[0, 0, 1, 1, 0],
           [0, 0, 1, 1, 0]])
    """

    __module__ = "skmnp"

    def __init__(
        self,
        estimator: Any = None,
        *,
        features: Any = None,
        smoothness: float = 1.0,
        locality: float = 1.0,
        superpixels: int | ArrayLike | None = None,
        consistency: float | None = None,
        penalty: Any = None,
        image_shape: tuple[int, ...] | None = None,
        channel_axis: int | str | None = "auto",
        spacing: ArrayLike | None = None,
        unlabeled: object = -1,
        solver: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.features = features
        self.smoothness = smoothness
        self.locality = locality
        self.superpixels = superpixels
        self.consistency = consistency
        self.penalty = penalty
        self.image_shape = image_shape
        self.channel_axis = channel_axis
        self.spacing = spacing
        self.unlabeled = unlabeled
        self.solver = solver
        self.n_jobs = n_jobs

    def fit(
        self, X: Any, y: Any = None, *, box: Any = None, unary: Any = None, mask: Any = None
    ) -> Self:
        """Segment X, and learn what its classes look like.

        With none of y, `box` and `unary`, the image is split in two by its colours.

        Parameters
        ----------
        X : array-like, or a list of arrays
            An image, a volume, a table of pixels, or a list of images. With a list, the other
            arguments are lists too, whose entries may be None. A Dask or Zarr array is segmented
            block by block, and gives `labels_` as a Dask array; see the page on large volumes.
        y : array-like shaped like the pixels, optional
            Marks, which are always respected: a class, or `unlabeled`, for each pixel.
        box : tuple, optional
            Slices, or ``(min_row, min_col, max_row, max_col)``. The outside is background.
        unary : array-like of shape (*pixels, n_classes), optional
            The cost of each class, such as ``-log(probability)``, in place of colour and position.
        mask : boolean array-like shaped like the pixels, optional
            The pixels to use. The others may be NaN.

        Returns
        -------
        self
        """
        with self._all_or_nothing():
            self._check_params()
            if self._is_lazy(X, y):
                return self._fit_blockwise(X, y, box, unary, mask)
            images, classes = _arguments.read_images(self, X, y, box=box, unary=unary, mask=mask)
            self.n_features_in_, self._settings = len(images[0].image), vars(Settings.of(self))
            if is_batch(X):
                return self._fit_batch(images, classes)
            return self._fit_image(images[0], classes)

    def fit_predict(
        self, X: Any, y: Any = None, *, box: Any = None, unary: Any = None, mask: Any = None
    ) -> Any:
        """Call `fit`, and return `labels_`."""
        return self.fit(X, y, box=box, unary=unary, mask=mask).labels_

    def predict(self, X: Any, *, box: Any = None, unary: Any = None, mask: Any = None) -> Any:
        """Segment an image, or a list of them, by the learnt appearance.

        A fitted image gets its `labels_`. Others must have the same channels, in the same units.
        The rows of a table without `image_shape` are each labelled on their own.

        Parameters
        ----------
        X, box, unary, mask
            As in `fit`.

        Returns
        -------
        ndarray shaped like the pixels, or a list of them
        """
        predictor = self._predictor()
        if self._is_lazy(X, fitted=predictor.first):
            return self._predict_blockwise(predictor.first, X, box, unary, mask)
        return self._for_each(predictor.labels, predictor.first, X, box=box, unary=unary, mask=mask)

    def predict_proba(self, X: Any, *, box: Any = None, unary: Any = None, mask: Any = None) -> Any:
        """Return the probability of each class at each pixel, from the minimum-norm point.

        The likeliest class is the one that `predict` gives. The scale is calibrated on photographs
        with sparse strokes; with `unary`, its costs are taken as nats.

        Parameters
        ----------
        X, box, unary, mask
            As in `predict`.

        Returns
        -------
        ndarray of shape (*pixels, n_classes), or a list of them
            In the order of `classes_`. Marked pixels are certain, and those off the mask are NaN.
        """
        predictor, hints = self._predictor(), {"box": box, "unary": unary, "mask": mask}
        if self._is_lazy(X, fitted=predictor.first):
            raise TypeError("predict_proba needs X in memory; pass np.asarray(X), or a part of it.")
        return self._for_each(predictor.probabilities, predictor.first, X, **hints)

    def score(
        self, X: Any, y: Any, *, box: Any = None, unary: Any = None, mask: Any = None
    ) -> float:
        """Return `skmnp.metrics.iou_score` of `predict` against the true classes y."""
        predicted = self.predict(X, box=box, unary=unary, mask=mask)
        if not is_batch(X) and predicted.ndim == 1:
            y = np.asarray(y).ravel()
        # Where fit read the marker as a class, it is one here too.
        marker = self.unlabeled if is_labelled(self.classes_, self.unlabeled).all() else None
        y = _classes.leave_out(y, predicted, mask, marker)
        return iou_score(y, predicted, background=self.classes_[0], unlabeled=marker)

    def refine(self, y: ArrayLike) -> Self:
        """Add marks to the fitted image, and update `labels_` and the energy.

        A mark on wrongly labelled pixels mends the error that it lies in, and leaves the rest as
        it was. The solver starts from its last flow. Marks of a new class set off a whole new fit.

        Parameters
        ----------
        y : array-like shaped like the pixels
            New marks, which replace older ones on the same pixels.

        Returns
        -------
        self
        """
        hinted = self._only_image("refine")
        classes, marks = _classes.merge_marks(hinted, self.classes_, self._marks, y, self.unlabeled)
        _classes.check_unary_classes(hinted, len(classes))
        with self._all_or_nothing():
            if not np.array_equal(classes, self.classes_):
                return self._fit_image(replace(hinted, marks=marks), classes)
            # Taken out of the cache, so that it is built again if an error leaves it half updated.
            live = self._cache.pop("live", None) or self._rebuild(hinted)
            live.refine(marks)
            self._publish(live)
        return self

    def mask_for_area(self, area: float, label: object = None) -> Mask:
        """Return the threshold of `norm_point_` whose number of pixels is nearest to `area`.

        These masks are nested, and each has the least energy of all sets of its size in the
        ground set. Far from the fitted area they give up marks too.

        Parameters
        ----------
        area : float
            The number of pixels to aim for.
        label : object, optional
            With more than two classes, the one whose mask to return.

        Returns
        -------
        boolean ndarray shaped like the pixels
        """
        hinted = self._only_image("mask_for_area")
        if not check_scalar(area, "area", Real) >= 0:
            raise ValueError(f"area is {area}; it must be a number of pixels, at least 0.")
        classes = self.classes_.tolist()
        choices = classes if len(classes) > 2 else [None, classes[1]]
        if label not in choices:
            raise ValueError(f"label is {label!r}; choose from {choices}.")
        x = self.norm_point_[classes.index(label)] if len(classes) > 2 else self.norm_point_
        return nearest_level_set(x, area, hinted.mask)

    @property
    def norm_point_(self) -> Any:
        """The minimum-norm point of `energy_`, computed on first access."""
        check_is_fitted(self, "labels_")
        self._refuse_blockwise("norm_point_")
        return [part.norm_point_ for part in self._parts] if self._parts else super().norm_point_

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        state.setdefault("features", None)
        if "_scene" in state:
            state["_hinted"] = state.pop("_scene")
            state["_costs"] = None
        if "_looks" in state:
            learnt = state.pop("_looks")
            state["_appearance"] = {
                "feature_map": learnt["palette"],
                "colours": learnt["appearance"],
            }
        return state

    def _check_params(self) -> None:
        self._check_shared_params()
        check_weight(self.locality, "locality")
        if self.superpixels is not None and np.ndim(self.superpixels) == 0:
            check_scalar(self.superpixels, "superpixels", Integral, min_val=1)
        if self.consistency is not None:
            check_weight(self.consistency, "consistency")
            if self.superpixels is None:
                raise ValueError("consistency needs superpixels; pass a count or a label array.")
        if not (self.channel_axis in ("auto", None) or isinstance(self.channel_axis, Integral)):
            raise ValueError(f"channel_axis is {self.channel_axis!r}; pass an int, None or 'auto'.")
        if not (
            self.features is None
            or callable(self.features)
            or isinstance(self.features, str | PathLike)
        ):
            raise TypeError(
                f"features is a {type(self.features).__name__}; pass a model's name or folder, or "
                "a callable. Features that you have computed go in as lambda image: features."
            )
        if self.estimator is not None and not hasattr(self.estimator, "predict_proba"):
            raise TypeError(
                f"estimator {self.estimator!r} has no predict_proba; "
                "wrap it in CalibratedClassifierCV."
            )

    def _fit_image(
        self, hinted: HintedImage, classes: NDArray[Any], appearance: Appearance | None = None
    ) -> Self:
        hinted = with_patches(hinted, self._settings.get("features"))
        live = Segmentation(hinted, classes, Settings(**self._settings), appearance)
        self.classes_, self._hinted = classes, vars(hinted)
        self._parts: list[Self] = []
        self._publish(live)
        self._keep(
            live.appearance if live.appearance and hinted.patches is None else self._learn([self])
        )
        return self

    def _rebuild(self, hinted: HintedImage) -> Segmentation:
        """Return the solved image that a pickle or a copy left out."""
        hinted, settings = replace(hinted, marks=self._marks), Settings(**self._settings)
        if self._costs is not None:
            return Segmentation(hinted, self.classes_, settings, costs=self._costs)
        live = Segmentation(hinted, self.classes_, settings)
        live.anchor(self._indices)
        return live

    def _checkpoint(self) -> Self:
        """Return a small copy that has `labels_` and can `refine`. `_resume` completes it."""
        other, small = copy(self), np.min_scalar_type(-len(self.classes_))
        for name in "energy_", "result_", "minimizer_":
            other.__dict__.pop(name, None)
        other._indices = self._indices.astype(small)
        other._marks = None if self._marks is None else self._marks.astype(small)
        return other

    def _resume(self) -> Self:
        if "energy_" not in vars(self):
            self._publish(self._rebuild(self._only_image("norm_point_")))
        return self

    def _fit_batch(self, images: list[HintedImage], classes: NDArray[Any]) -> Self:
        """Fit each image that has hints on its own, and the rest by what those look like."""
        known = [i for i, hinted in enumerate(images) if hinted.has_hints] or range(len(images))
        parts = self._fit_parts({i: images[i] for i in known}, classes, None)
        self.classes_ = classes
        appearance = self._learn(list(parts.values()))
        rest = {i: hinted for i, hinted in enumerate(images) if i not in parts}
        parts |= self._fit_parts(rest, classes, appearance)
        self._parts, self._cache = [parts[i] for i in range(len(images))], {}
        for name in _PER_IMAGE:
            setattr(self, name, [getattr(part, name) for part in self._parts])
        self.solver_ = self._parts[0].solver_
        self.n_iter_ = sum(part.n_iter_ for part in self._parts)
        self._keep(appearance)
        return self

    def _fit_parts(
        self, images: dict[int, HintedImage], classes: NDArray[Any], appearance: Appearance | None
    ) -> dict[int, Self]:
        jobs = (
            delayed(clone(self)._fit_part)(hinted, classes, appearance)
            for hinted in images.values()
        )
        return dict(zip(images, self._parallel()(jobs), strict=True))

    def _fit_part(
        self, hinted: HintedImage, classes: NDArray[Any], appearance: Appearance | None
    ) -> Self:
        self._settings = vars(Settings.of(self))
        self._fit_image(hinted, classes, appearance)._cache.clear()
        return self

    def _parallel(self) -> Any:
        return Parallel(self.n_jobs, prefer="threads")

    def _publish(self, live: Segmentation) -> None:
        hinted = live.hinted
        self._indices = self._adopt(live.labelling, hinted.sample_shape, live.clusters).ravel()
        self._marks, self._costs, self._cache["live"] = hinted.marks, live.costs, live
        self.labels_ = _classes.paint_classes(hinted, self.classes_, self._indices, self.unlabeled)
        self.superpixels_ = (
            None if live.superpixels is None else live.superpixels.reshape(self._shape)
        )

    def _learn(self, parts: list[Self]) -> Appearance:
        images, labels = [HintedImage(**p._hinted) for p in parts], [p._indices for p in parts]
        return learn_appearance(images, labels, self.classes_, self._settings["estimator"])

    def _keep(self, appearance: Appearance) -> None:
        self._appearance, self.estimator_ = appearance.to_state(), appearance.colours.classifier

    def _only_image(self, method: str) -> HintedImage:
        check_is_fitted(self, "labels_")
        self._refuse_blockwise(method)
        if self._parts:
            raise ValueError(f"{method} needs one fitted image, but fit had a list of them.")
        return HintedImage(**self._hinted)

    def _predictor(self) -> Predictor:
        check_is_fitted(self, "labels_")
        fits = [
            FittedImage(
                HintedImage(**{**part._hinted, "marks": vars(part).get("_marks")}),
                vars(part).get("_indices"),
                partial(getattr, part, "norm_point_"),
            )
            for part in self._parts or [self]
        ]
        appearance, settings = Appearance.from_state(self._appearance), Settings(**self._settings)
        return Predictor(fits, self.classes_, self.unlabeled, appearance, settings)

    def _for_each(self, answer: Any, fitted: HintedImage, X: Any, **hints: Any) -> Any:
        """Return the answer for the image X, or the answers for a list."""
        rows = _arguments.by_image(X, y=None, **hints)
        images = [_arguments.read_hinted(self, row, fitted) for row in rows]
        return self._parallel()(map(delayed(answer), images)) if is_batch(X) else answer(images[0])
