"""Read a baseline: match its names to the exposures, copy its targets, and make a change for each exposure."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show
from attribrisk_py.targets.changes import Change

ChangeT = TypeVar("ChangeT", bound=Change)
Frozen = dict[Hashable, Any]  # each exposure's target, as `Mover.freeze` gives it


class ExposureNames:
    """The names of the exposures, which users may type in any letter case.

    `others` are the names of other columns. If the data have both `smoke` and `Smoke`, one never stands for the other.
    """

    def __init__(self, names: Iterable[Hashable], others: Collection[Hashable] = (), kind: str = "an exposure") -> None:
        self.names = list(names)
        self._positions = {name: position for position, name in enumerate(self.names)}
        self.others, self._kind = others, kind

    def positions(self, typed: Sequence[Any], role: str) -> list[int]:
        """The position of each typed name. `role` is the argument that holds them, for a refusal."""
        positions = []
        for name, loose in zip(typed, find(typed, self.names).tolist(), strict=True):
            is_hashable = isinstance(name, Hashable)
            if is_hashable and name in self._positions:
                positions.append(self._positions[name])
            elif is_hashable and name in self.others:
                raise self._refusal(
                    name,
                    role,
                    " To move it, wrap it in expos() in the formula of attribrisk()." + did_you_mean(name, self.names),
                )
            elif loose < 0:
                raise self._refusal(name, role, did_you_mean(name, self.names))
            else:
                positions.append(loose)
        return positions

    def rename(self, mapping: Mapping[Any, Any], role: str) -> dict[Hashable, Any]:
        """The mapping with each exposure under its own name."""
        items = list(mapping.items())
        positions = self.positions([name for name, _ in items], role)
        if len(set(positions)) < len(positions):
            raise AttribriskError(f"{role} names an exposure twice. Keep one.")
        return {self.names[position]: value for position, (_, value) in zip(positions, items, strict=True)}

    def _refusal(self, name: object, role: str, mend: str) -> AttribriskError:
        return AttribriskError(
            f"{role} names {show(name)}, which is not {self._kind}. Those are {listing(self.names, 30)}.{mend}"
        )


class Mover(ABC, Generic[ChangeT]):
    """Turns baselines into changes. A subclass says how one exposure moves: in rows, or in a distribution."""

    def __init__(self, names: ExposureNames, example: str) -> None:
        """`example` is a target to suggest where one is missing."""
        self.names, self._example = names, example

    def freeze(self, baseline: Any) -> Frozen | None:
        """A checked copy of the baseline, which nothing that the user does later can change."""
        if baseline is None:
            return None
        targets = self.names.rename(self._as_mapping(baseline), "baseline")
        if missing := self._without_target(targets):
            raise AttribriskError(
                f"baseline gives no target for {listing(missing)}, which could mean 'as observed' or 'to its "
                f"reference'. Give it {self._example}, or ar.keep() to leave it as observed."
            )
        return {name: self._frozen(target, name) for name, target in targets.items()}

    def resolve(self, baseline: Frozen | None) -> list[ChangeT]:
        """One change for each exposure, in the exposures' order. With no baseline, each goes to its reference."""
        if baseline is None:
            return self._to_references()
        return [self._move(name, baseline[name]) for name in self.names.names if name in baseline]

    def move_alone(self, name: Hashable, target: Any) -> ChangeT:
        """The change of one exposure to a target as the user gave it."""
        return self._move(name, self._frozen(target, name))

    def _without_target(self, targets: Frozen) -> list[Hashable]:
        return [name for name in self.names.names if name not in targets]

    @abstractmethod
    def _as_mapping(self, baseline: Any) -> Mapping[Any, Any]:
        """Any form of baseline, as a mapping from name to target."""

    @abstractmethod
    def _frozen(self, target: Any, name: Hashable) -> Any:
        """A checked copy of one target."""

    @abstractmethod
    def _move(self, name: Hashable, target: Any) -> ChangeT:
        """The change to one frozen target."""

    @abstractmethod
    def _to_references(self) -> list[ChangeT]:
        """The changes that no baseline stands for."""
