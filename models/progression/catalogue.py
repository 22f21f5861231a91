"""The progression models by name: what each needs, and what it falls back on where its bands cannot exist."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product

from ..timing.corridor import DIRECTIONS, Corridor
from ..timing.plan import MODES, Mode
from .formulations import (
    BandChoice,
    Builder,
    Design,
    busband,
    busband_base,
    dual_modal,
    maxband,
    mean_volumes,
    multiband,
    some_bands,
    two_band,
)

TIME_KEYS: dict[Mode, tuple[str, ...]] = {"car": ("car_s",), "bus": ("bus_run_s", "dwell_s")}
QUEUE_KEYS = ("buses_per_hour", "lanes", "through_vph", "car_s", "position_m", "at_m")


@dataclass(frozen=True)
class Attempt:
    """A formulation, and the warning to give if it has less than the model promises.

    With `chooses_bands` it is solved for each choice of modes and directions. That is many times quicker than
    switching the bands on and off inside one program.
    """

    formulation: Callable[..., Design]
    given_up: str | None = None
    chooses_bands: bool = False

    def builders(self, corridor: Corridor) -> list[Builder]:
        if not self.chooses_bands:
            return [self.formulation]
        return [partial(self.formulation, choice=choice) for choice in _band_choices(corridor)]


@dataclass(frozen=True)
class Model:
    """`attempts` are tried in turn until one has a solution.

    `through`: one band passes all signals. `whole_band`: nothing but greens limits that band, so the plan reports all
    of it. `tabulated`: its curves hold for one cycle, so each cycle is a program of its own. `by_stretch`: it is
    too hard to solve cold, so a search a few links at a time gives it a start.
    """

    modes: tuple[Mode, ...]
    attempts: Sequence[Attempt]
    through: bool
    whole_band: bool = False
    tabulated: bool = False
    by_stretch: bool = False
    other_keys: tuple[str, ...] = ()

    @property
    def keys(self) -> list[str]:
        """The optional corridor keys that it cannot do without."""
        return list(dict.fromkeys([*(key for mode in self.modes for key in TIME_KEYS[mode]), *self.other_keys]))


def _band_choices(corridor: Corridor) -> list[BandChoice]:
    """Every set of bands that has traffic and includes those that the file demands, the smallest first."""
    bands = [(mode, d) for mode, d in product(MODES, DIRECTIONS) if mean_volumes(corridor, mode)[d]]
    demanded = {band for band in bands if band[0] == "bus" and corridor.min_bus_band_s}
    choices = (choice for size in range(len(bands)) for choice in combinations(bands, size + 1))
    return [choice for choice in choices if demanded <= set(choice)]


def _or_one_way(formulation: Callable[..., Design], band: str) -> list[Attempt]:
    warning = f"No offsets give a {band} both ways. The busier direction has one; the other is aligned link by link."
    return [Attempt(formulation), Attempt(partial(formulation, one_way=True), warning)]


def _or_by_link(formulation: Callable[..., Design], mode: Mode) -> list[Attempt]:
    warning = f"No offsets give a {mode} band through every signal both ways. Each link's band stands alone."
    return [Attempt(formulation), Attempt(partial(formulation, by_link=True), warning)]


def _maxband(mode: Mode) -> Model:
    return Model((mode,), _or_one_way(partial(maxband, mode=mode), f"{mode} band"), through=True, whole_band=True)


def _multiband(mode: Mode) -> Model:
    return Model((mode,), _or_by_link(partial(multiband, mode=mode), mode), through=False)


TWO_BAND_ATTEMPTS = [
    Attempt(partial(two_band, even_holding=True)),
    Attempt(two_band),
    Attempt(
        partial(two_band, room_for_buses=False), "No offsets give both modes bands wide enough for a cycle's buses."
    ),
    Attempt(some_bands, "No offsets give both modes a band both ways. The plan has those that serve most.", True),
]
DUAL_MODAL_ATTEMPTS = [
    Attempt(dual_modal, chooses_bands=True),
    Attempt(
        some_bands, "No band can hold a whole bus or reach min_car_band_s. The plan has the widest there are.", True
    ),
]
MODELS: dict[str, Model] = {
    "maxband": _maxband("car"),
    "multiband": _multiband("car"),
    "maxband-bus": _maxband("bus"),
    "multiband-bus": _multiband("bus"),
    "busband-base": Model(
        ("bus",),
        _or_one_way(busband_base, "bus band that clears the queues and fits the stops"),
        through=True,
        tabulated=True,
        other_keys=QUEUE_KEYS,
    ),
    "busband": Model(
        ("bus",), _or_by_link(busband, "bus"), through=False, tabulated=True, by_stretch=True, other_keys=QUEUE_KEYS
    ),
    "two-band": Model(MODES, TWO_BAND_ATTEMPTS, through=True, whole_band=True),
    "dual-modal": Model(
        MODES, DUAL_MODAL_ATTEMPTS, through=True, tabulated=True, other_keys=("bus_occupancy", *QUEUE_KEYS)
    ),
}
