"""The modules in one folder of a user's code, which Python sees only while that code runs.

Another config's folder may hold other modules of the same names, and none may hide a library from regtr.
"""

import ast
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from weakref import WeakSet

_users_modules: WeakSet[ModuleType] = WeakSet()  # of all folders


class Neighbours:
    """Within `with`, the folder is first on the path, also for processes that the code starts."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.modules: dict[str, ModuleType] = {}
        self.imported: set[Path] = set()
        self.mentioned: set[Path] = set()  # by an import that may run later, or only in another process
        self._names: set[str] = set()  # of those
        self._hidden: dict[str, ModuleType] = {}
        self._known: set[str] = set()
        self._depth = 0

    def new_module(self, path: Path) -> ModuleType:
        """Named for its file where that name is free, so that a process pool can import its functions."""
        name, holder = path.stem, sys.modules.get(path.stem)
        is_free = holder is None or holder in _users_modules or _source(holder) == path
        is_taken = name in sys.stdlib_module_names or (self.folder / name / "__init__.py").exists()
        if not is_free or is_taken or "." in name:
            name = f"regtr_model_{len(self.modules)}"
        module = self.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        _users_modules.add(module)
        self._find_imports(path)
        return module

    def _find_imports(self, path: Path) -> None:
        names: set[str] = set()
        with suppress(OSError, SyntaxError, ValueError, RecursionError):  # running it will say what is wrong
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import):
                    names.update(alias.name.partition(".")[0] for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                    names.add(node.module.partition(".")[0])
        for name in names:
            files = [*self.folder.glob(f"{name}.py"), *self.folder.glob(f"{name}/**/*.py")]
            for file in set(files) - self.mentioned:
                self._names.add(name)
                self.mentioned.add(file)
                self._find_imports(file)

    def __enter__(self) -> None:
        self._depth += 1
        if self._depth > 1:
            return
        sys.path.insert(0, str(self.folder))
        # A solver's folder is still in force while it calls the model.
        others = [name for name in self._names if sys.modules.get(name) in _users_modules]
        names = {*others, *self.modules}
        self._hidden = {name: module for name in names if (module := sys.modules.pop(name, None))}
        sys.modules.update(self.modules)
        if len(sys.modules) != len(self._known):
            self._known = set(sys.modules)

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._depth:
            return
        with suppress(ValueError):
            sys.path.remove(str(self.folder))
        for name in set(sys.modules) - self._known if len(sys.modules) != len(self._known) else ():
            module, top = sys.modules.get(name), self.folder / name.partition(".")[0]
            source = _source(module)
            if module and source and (source.is_relative_to(top) or source == top.with_suffix(".py")):
                self.modules[name] = module
                self.imported |= {source} if source.is_file() else set()
                _users_modules.add(module)
        for name in self.modules:
            sys.modules.pop(name, None)
        sys.modules.update(self._hidden)


def _source(module: object) -> Path | None:
    """Its file, or the folder of a package without `__init__.py`."""
    keys = getattr(module, "__dict__", {})  # a lazy module would load on any other look
    with suppress(Exception):
        return Path(keys.get("__file__") or next(iter(keys["__path__"])))
    return None
