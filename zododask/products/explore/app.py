"""The explorer in a notebook."""

from typing import TYPE_CHECKING, Any

import panel as pn

from zododask.data.selection import Selection
from zododask.files.outputs import PathLike
from zododask.model.model import Model
from zododask.products.explore.page.layout import REFRESH_MS, Page
from zododask.products.explore.session import Session

if TYPE_CHECKING:
    from zododask.fitting.result import FitResult


class Explorer(pn.viewable.Viewer):
    """What `explore` returns. A notebook shows it, and later cells can use what was done in it.

    Parameters
    ----------
    session : Session
        The state that `explore` has prepared.

    Examples
    --------
    >>> import zododask as zd
    >>> zd.explore(model="dr2", nside=4).model.name
    'dr2'
    """

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._shown: tuple[Page, Any] | None = None
        self._timer: Any = None

    @property
    def model(self) -> Model:
        """The model as the sliders, the boxes and any fit have left it."""
        return self._session.model

    @property
    def selection(self) -> Selection:
        """The selection that was given, with the cuts that were made since."""
        return self._session.selection

    @property
    def result(self) -> "FitResult | None":
        """That of the last fit that ended, or None."""
        return self._session.result

    @property
    def code(self) -> str:
        """The Python that repeats what was done, and computes what is shown."""
        with self._session.lock:
            return self._session.code

    def cut_times(self, start: Any, end: Any) -> None:
        """Leave out a range of time, as **Cut the range** does.

        Parameters
        ----------
        start, end : str, datetime, float or None
            As for `Selection.without_times`.

        Examples
        --------
        >>> import zododask as zd
        >>> view = zd.explore(zd.simulate(None, days=3, rate=0.01, bands="dirbe-25"), client=False)
        >>> view.cut_times("1989-12-12", "1989-12-12")
        >>> view.selection.exclude
        ((47872.0, 47873.0),)
        """
        self._do(self._session.cut_times, start, end)

    def cut_region(self, corners: Any, frame: str = "galactic") -> None:
        """Leave out a region of the sky, as **Cut the region** does.

        Parameters
        ----------
        corners : list of (float, float)
            Longitudes and latitudes in degrees, as for `Selection.without_region`.
        frame : {"galactic", "ecliptic", "equatorial", "solar"}
            The frame of the corners.

        Examples
        --------
        >>> import zododask as zd
        >>> view = zd.explore(zd.simulate(None, days=3, rate=0.01, bands="dirbe-25"), client=False)
        >>> view.cut_region([(70, -5), (90, -5), (90, 5), (70, 5)])
        >>> len(view.selection.masks)
        1
        """
        self._do(self._session.cut_region, corners, frame)

    def save_selection(self, path: PathLike, overwrite: bool = False) -> None:
        """Write `selection` as a selection file, with its masks beside it.

        Parameters
        ----------
        path : str or path
            The YAML file to write.
        overwrite : bool
            Replace files that exist.

        Examples
        --------
        >>> import zododask as zd
        >>> view = zd.explore(zd.simulate(None, days=3, rate=0.01, bands="dirbe-25"), client=False)
        >>> view.save_selection("cuts.yaml")
        """
        self._do(self._session.save_selection, path, overwrite)

    def close(self) -> None:
        """Stop any fit, stop following the chain and the cluster, and free the samples.

        Examples
        --------
        >>> import zododask as zd
        >>> zd.explore(model="dr2", nside=4).close()
        """
        if self._timer is not None:
            self._timer.stop()
        self._timer = self._shown = None
        with self._session.lock:
            self._session.close()

    def __panel__(self) -> pn.viewable.Viewable:
        if self._shown is None:
            page = Page(self._session, self._refresh)
            page.complete()
            self._shown = page, pn.pane.Bokeh(page.layout, sizing_mode="stretch_width", margin=0)
            self._timer = pn.state.add_periodic_callback(self._refresh, REFRESH_MS)
        return self._shown[1]

    def _do(self, action: Any, *arguments: Any) -> None:
        with self._session.lock:
            action(*arguments)
        self._refresh()

    def _refresh(self) -> None:
        with self._session.lock:
            if self._shown:
                self._shown[0].refresh()
                pn.io.push_notebook(self._shown[1])
