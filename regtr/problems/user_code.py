"""Loading and calling a user's Python file, so that what goes wrong in it is shown as theirs."""

import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

from regtr.errors import InputError, suggest
from regtr.problems.base import Context
from regtr.problems.bundles import is_users_own, normal, noting_reads
from regtr.problems.measured import find_file
from regtr.problems.neighbours import Neighbours


class UserCode:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._modules: dict[Path, ModuleType] = {}
        self._folders: dict[Path, Neighbours] = {}
        self._bundle: set[Path] = set()
        context.bundles.append(self._bundle)

    def declare(self, name: str, key: str) -> None:
        """A file that the code reads in some way that cannot be seen."""
        path = find_file(name, self._context, key)
        if path.is_relative_to(self._context.folder):
            path = self._context.folder.resolve() / path.relative_to(self._context.folder)
        self._context.inputs[key] = normal(path)
        self._bundle.add(normal(path))

    def function(self, reference: str, key: str) -> Callable[..., Any]:
        file, _, name = reference.rpartition(":")
        if not file or not name.isidentifier():
            raise InputError("expected file.py:function, such as model.py:forward", key=key)
        path = self._context.inputs[key] = find_file(file, self._context, key).resolve()
        bundles = self._context.bundles
        if shared := next((each for each in bundles if path in each and each is not self._bundle), None):
            bundles[:] = [
                each for each in bundles if each is not self._bundle
            ]  # a solver in its model's file
            shared |= self._bundle
            self._bundle = shared
        self._bundle.add(path)
        if path not in self._modules:
            self._load(path)
        functions = {word: value for word, value in vars(self._modules[path]).items() if callable(value)}
        if name not in functions:
            raise InputError(f"{path.name} has no function '{name}'. {suggest(name, functions)}", key=key)
        return functions[name]

    def _load(self, path: Path) -> None:
        """Run the file afresh, able to import its neighbours, which are noted for the result to keep."""
        home = self._folders.setdefault(path.parent, Neighbours(path.parent))
        module = self._modules[path] = home.new_module(path)
        # Kept to the end, when Python closes its open files in good order. The garbage collector would not.
        sys.modules[f"regtr_code_{len(self._modules)}"] = module
        self._bundle |= home.mentioned
        self._run([home], lambda: exec(compile(path.read_bytes(), str(path), "exec"), vars(module)))

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        homes = list(self._folders.values())
        if len(homes) > 1:  # the function's own folder comes last, and so outranks the others
            own = Path(
                getattr(getattr(function, "func", function), "__globals__", {}).get("__file__", "")
            ).parent
            homes.sort(key=lambda home: home.folder == own)
        return self._run(homes, function, *arguments)

    def _run(self, homes: list[Neighbours], function: Callable[..., Any], *arguments: Any) -> Any:
        opened: set[str] = set()
        try:
            with noting_reads(opened), ExitStack() as stack:
                for home in homes:
                    stack.enter_context(home)
                return function(*arguments)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise self._as_theirs(error) from error
        finally:
            for home in homes:
                while home.imported:
                    self._bundle.add(source := home.imported.pop())
                    self._context.modules[source.relative_to(home.folder).as_posix()] = source
            for path in set(map(normal, opened)) - self._bundle:
                if is_users_own(
                    path, [self._context.folder.resolve(), *(code.parent for code in self._modules)]
                ):
                    self._bundle.add(path)

    def _as_theirs(self, error: BaseException) -> InputError:
        what = f"your code raised {type(error).__name__}: {error}"
        if isinstance(error, SyntaxError):
            return InputError(
                f"your code has a syntax error: {error.msg}", file=error.filename, line=error.lineno
            )
        files = set(map(str, self._bundle.union(*(home.imported for home in self._folders.values()))))
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        if not frames:
            return InputError(what, file=next(iter(self._modules)))
        last = frames[-1]
        return InputError(f"{what}\n    in {last.name}: {last.line}", file=last.filename, line=last.lineno)
