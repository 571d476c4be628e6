"""Users' own code, named as FILE.py:NAME or MODULE:NAME. Nothing of it runs until `Code.load`."""

import ast
import builtins
import hashlib
import re
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file

FOLDER = "code"  # in which a run, a sweep or a policy keeps its copies
_SPEC = re.compile(r"(?P<place>.+\.py|[^\W\d]\w*(\.\w+)*):(?P<name>[^\W\d][\w.]*)")
_NEVER_BESIDE = {"bikeshare_env", "rllib_configs", "jobs", *sys.stdlib_module_names}


class Code:
    """A name in a module, or in a file. The file's text, and that of the files beside it that it imports,
    travels with this, so it loads on any node and whatever becomes of the originals.

    As text it is where `keep` puts it, which changes whenever the files do.
    """

    def __init__(self, spec: str, folder: Path = Path()) -> None:
        if not (parts := _SPEC.fullmatch(spec)):
            raise InputError(f"'{spec}' names no code. Write FILE.py:NAME or MODULE:NAME.")
        place, self.name = parts["place"], parts["name"]
        self.files: dict[str, bytes] = {}
        self._place, as_file = place, f"{place.replace('.', '/')}.py"
        if place.endswith(".py"):
            file = folder / Path(place).expanduser()
            if not file.is_file():
                raise InputError(f"No such file: {file}.")
            folder, self._place = file.parent, file.name
        elif (folder / as_file).is_file() and place.partition(".")[0] not in _NEVER_BESIDE:
            self._place = as_file  # no other node has that module
        self._folder = folder.absolute()
        if self._place.endswith(".py"):
            self._gather(self._place)
        self._digest = hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()[:12]

    def __repr__(self) -> str:
        return f"{FOLDER}/{self._digest}/" * bool(self.files) + f"{self._place}:{self.name}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def origins(self) -> list[str]:
        return [str(self._folder / file) for file in self.files] or [f"the module {self._place}"]

    def keep(self, folder: Path) -> None:
        """From then on, `Code(str(self), folder)` is the same code."""
        for name, content in self.files.items():
            with new_file(folder / FOLDER / self._digest / name) as draft:
                draft.write_bytes(content)

    def load(self) -> Any:
        module = self._place
        if self.files:
            package = f"bikeshare_code_{self._digest}"
            if package not in sys.modules:
                sys.meta_path.insert(0, _Importer(package, self._folder, self.files))
            module = f"{package}.{_module_name(self._place)}"
        try:
            found = reduce(getattr, self.name.split("."), import_module(module))
        except Exception as error:  # it is the user's code, and may raise anything
            raise self.fault("cannot be loaded", error) from None
        if self.files and self not in LOADED:
            LOADED.append(self)
        return found

    def fault(self, what: str, error: Exception) -> InputError:
        where = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            if self._digest in frame.f_globals.get("__name__", ""):
                where = f" ({Path(frame.f_code.co_filename).name}, line {line})"
        cause = re.sub(r"bikeshare_code_\w+\.", "", f"{type(error).__name__}: {error}")
        return InputError(f"{self._place}:{self.name} {what}{where}. {cause}")

    def _gather(self, file: str) -> None:
        if file not in self.files and (self._folder / file).is_file():
            self.files[file] = (self._folder / file).read_bytes()
            try:
                tree = ast.parse(self.files[file], str(self._folder / file))
            except (SyntaxError, ValueError) as error:
                raise InputError(f"{self._folder / file} is not Python: {error}.") from None
            for path in _imported(tree, PurePosixPath(file)):
                self._gather(f"{path}.py")
                self._gather(f"{path}/__init__.py")


LOADED: list[Code] = []  # another process must load these before it can take objects that they made


def is_code(text: object) -> bool:
    return isinstance(text, str) and bool(_SPEC.fullmatch(text))


def code_in(settings: Iterable[tuple[str, object]]) -> list[Code]:
    return [value for _, value in settings if isinstance(value, Code)]


def require_trust(codes: Iterable[Code], where: object, trust_code: bool) -> None:
    """For code that came inside something, and that the user has not named."""
    if (origins := dict.fromkeys(origin for code in codes for origin in code.origins)) and not trust_code:
        raise InputError(
            f"{where} comes with code that would have to run: {', '.join(origins)}. "
            "Read it, and if you trust it, add --trust-code (trust_code=True in Python)."
        )


def _imported(tree: ast.AST, file: PurePosixPath) -> Iterator[str]:
    """The path of each module that it may import, inside functions too."""
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            level = getattr(node, "level", 0)
            names = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
            parts = [*(file.parts[:-level] if level else ()), *names]
            if parts[0] not in _NEVER_BESIDE:
                yield from ("/".join(parts[:end]) for end in range(1, len(parts) + 1))


def _module_name(file: str) -> str:
    return file.removesuffix(".py").removesuffix("/__init__").replace(".", "_").replace("/", ".")


class _Importer:
    """Makes a package of the files, so that two runs can each have a `helpers.py` of their own."""

    def __init__(self, package: str, folder: Path, files: Mapping[str, bytes]) -> None:
        self._package = package
        self._modules = {f"{package}.{_module_name(name)}": (folder / name, files[name]) for name in files}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_package = any(module.startswith(f"{name}.") for module in self._modules)
        is_package |= name in self._modules and self._modules[name][0].name == "__init__.py"
        known = is_package or name in self._modules
        return ModuleSpec(name, self, is_package=is_package) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self._modules:
            file, content = self._modules[module.__name__]
            own = {"__file__": str(file), "__builtins__": vars(builtins) | {"__import__": self._import}}
            vars(module).update(own)
            exec(compile(content, file, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        first = name.partition(".")[0]
        # A file called like a library, which it imports, means the library.
        top, importing = f"{self._package}.{first}", (globals or {}).get("__name__")
        if level or first in _NEVER_BESIDE or not self.find_spec(top) or (top == importing and name == first):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[top]
