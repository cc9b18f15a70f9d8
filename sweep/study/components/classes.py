"""Components that a study gives as classes, such as `{"controller": {"kind": Mine}}`.

Their plug-in is a snapshot: a pickle of the classes and of all that their code refers to, taken at planning. Every
process, the driver too, runs copies that are loaded from it. So what runs is what was hashed, and running it
changes nothing in the user's session. A study has one snapshot, so that its classes know each other's copies.
"""

import pickle
import sys
import uuid
import weakref
from collections.abc import Collection
from dataclasses import dataclass, field
from hashlib import sha256
from types import ModuleType
from typing import Any

from sweep.errors import StudyError
from sweep.study.components.by_value import Home, OutOfReach, Pickler, is_component, is_importable, package_of
from sweep.study.components.fingerprint import fingerprint
from sweep.study.components.plugins import Plugin, plugin_in

_PREFIX = "gridsweep_classes_"


@dataclass(frozen=True)
class Snapshot(Plugin):
    module: str
    """The private name under which it is installed. No two snapshots share one."""
    names: tuple[str, ...]
    digests: tuple[str, ...]
    pickled: bytes = field(compare=False, repr=False)

    @property
    def title(self) -> str:
        return " and ".join(self.names)

    def digest_of(self, model: type) -> str:
        """Each class has its own, so that editing one redoes no runs of another."""
        if model in (copies := self.copies()[: len(self.names)]):
            return self.digests[copies.index(model)]
        return sha256(repr(self.digests).encode()).hexdigest()[:20]  # one that a plant's defaults choose

    def copies(self) -> list[Any]:
        return self.install().__copies__

    def install(self) -> ModuleType:
        if plugin_in(self.module) is None:
            _forget_unused()
            home, copies = pickle.loads(self.pickled)
            vars(home.modules[0])["__copies__"] = copies
            for module in home.modules:
                vars(module)["__plugin__"] = weakref.ref(self)
            home.finish()
        return sys.modules[self.module]

    def contents(self) -> tuple[Any, ...]:
        # As a buffer, Ray hands it to each task without copying it.
        return self.module, self.names, self.digests, pickle.PickleBuffer(self.pickled)

    @classmethod
    def received(cls, module: str, names: tuple[str, ...], digests: tuple[str, ...], pickled: Any) -> Plugin:
        return plugin_in(module) or cls(module, names, digests, bytes(pickled))


def _forget_unused() -> None:
    """A session that tries one set of weights after another must not keep them all."""
    for name in [name for name in list(sys.modules) if name.startswith(_PREFIX) and not plugin_in(name)]:
        del sys.modules[name]


def snapshot_of(models: Collection[type], values: Collection[Any] = ()) -> Snapshot:
    """`values` are objects that a study gives to their keys. Its copies are the classes', and then these."""
    home, digests = Home(_PREFIX + uuid.uuid4().hex), []
    defined = (
        base for model in models for base in model.__mro__ if is_component(base) and is_importable(base)
    )
    packages = {package_of(base.__module__) for base in defined}
    pickler = Pickler(home, packages)
    for model in models:
        try:
            digests.append(fingerprint(model, pickler))
        except OutOfReach as error:
            raise StudyError(f"the class {model.__name__} cannot be sent to workers: {error}") from None
    names = tuple(model.__name__ for model in models)
    try:
        pickler.dump((home, [*models, *values]))
        snapshot = Snapshot(home.name, names, tuple(digests), pickler.file.getvalue())
        snapshot.install()
    except Exception as error:
        raise StudyError(
            f"{' and '.join(names)} cannot be copied for workers ({type(error).__name__}: "
            f'{" ".join(str(error).split())}); put the code in a file, and name it like "my_file.py:{names[0]}"'
        ) from None
    return snapshot
