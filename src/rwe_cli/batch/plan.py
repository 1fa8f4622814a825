"""From the names on a command line to tasks, refusing a bad plan before any work is done."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from rwe_cli import files
from rwe_cli.batch.clashes import refuse_overwriting
from rwe_cli.batch.errors import Failure, PlanError, explain
from rwe_cli.batch.folders import walk
from rwe_cli.batch.names import identity, is_bare_dicom, is_sidecar, renamed
from rwe_cli.batch.pairing import pair
from rwe_cli.batch.task import Task, label, settled
from rwe_cli.files.formats import FORMATS, is_hdf5, is_zarr, missing_library, named_format


@dataclass
class Plan:
    tasks: list[Task] = field(default_factory=list)
    ignored: list[tuple[str, Path]] = field(default_factory=list)  # each with its kind of entry
    many: bool = False  # several inputs or a folder were named, however many files were found
    folder: Path | None = None  # where the outputs go, if they are named after their inputs

    @property
    def passed_over(self) -> Counter[str]:
        return Counter(kind for kind, _ in self.ignored)

    def remedies(self) -> list[str]:
        """Return what to install for the files that were ignored because a library is missing."""
        formats = (name for name in FORMATS if f"{name} file" in self.passed_over)
        return list(filter(None, map(missing_library, formats)))


def path_of(name: str) -> Path | None:
    """Return the path that a name on the command line stands for; None for `-`."""
    if not name:
        raise PlanError("a file name is empty; is a shell variable unset?")
    return None if name == "-" else Path(name)


def plan_inputs(
    names: Sequence[str], *, recursive: bool, avoid: Iterable[Path | None] = ()
) -> Plan:
    """Return a task for each file named, and each image in the folders named, outside `avoid`."""
    if names.count("-") > 1:
        raise PlanError("standard input (-) can be read only once")
    plan = Plan(many=len(names) > 1)
    avoided = {identity(folder) for folder in avoid if folder} - {None}
    for path in map(path_of, names):
        if path and _is_folder(path):
            plan.many = True
            plan.tasks += walk(path, recursive, avoided, plan.ignored)
        else:
            plan.tasks.append(
                Task(path, name=path.name, problem=_absence(path)) if path else Task(None)
            )
    if not plan.tasks:
        hint = "; add --recursive for its subfolders" if plan.passed_over["subfolder"] else ""
        hint += "".join(f"; {remedy}" for remedy in plan.remedies())
        raise PlanError(f"{', '.join(names)}: no image files found{hint}")
    return plan


def plan_outputs(
    names: Sequence[str],
    output: str,
    *,
    recursive: bool = False,
    extension: str | None = None,
    skip_existing: bool = False,
    masks: str | None = None,
    removed: str | None = None,
) -> Plan:
    """Give every input its output: `output` itself, or a file of the same name inside it.

    That folder, `masks` and `removed` are not searched for inputs.
    """
    target = path_of(output)
    forced = None if extension is None else format_of(extension, "--format")
    written = [target, *(Path(name) for name in (masks, removed) if name)]
    plan = plan_inputs(names, recursive=recursive, avoid=written)
    if target and names_folder(output, many=plan.many):
        if "-" in names:
            raise PlanError("standard input has no name to keep in a folder; name an output file")
        plan.folder = target
        plan.tasks = _kept_apart([_into(target, task, extension) for task in plan.tasks])
    elif plan.many:
        raise PlanError(f"{output}: several images need a folder to go to, such as clean/")
    else:
        (task,) = plan.tasks
        if task.problem and not Path(output).suffix:
            format = None  # a mistyped folder is the fault to report, not the missing extension
        else:
            format = _target_format(target, forced, task.source)
        plan.tasks = [replace(task, target=target, format=format, name=None)]
    refuse_overwriting(
        [task.source for task in plan.tasks],
        [(label(task.source), task.target) for task in plan.tasks if task.target],
    )
    if skip_existing:
        plan.tasks = [replace(task, done=is_written(task.target)) for task in plan.tasks]
    return plan


def plan_pairs(reference: str, names: Sequence[str], *, recursive: bool) -> Plan:
    """Give every image its reference: the one file, or its namesake in the reference folder."""
    clean = path_of(reference)
    if clean is None and "-" in names:
        raise PlanError("standard input (-) can be read only once")
    if clean is None or not _is_folder(clean):
        plan = plan_inputs(names, recursive=recursive)
        plan.tasks = [replace(task, reference=clean) for task in plan.tasks]
        return plan
    if "-" in names:
        raise PlanError(f"standard input has no name to look up in {reference}; name a file in it")
    references = plan_inputs([reference], recursive=recursive)
    plan = Plan(many=len(names) > 1)
    for name in names:
        found = plan_inputs([name], recursive=recursive, avoid=[clean])
        inside = Path(name) if found.many else None
        plan.tasks += pair(references.tasks, clean, found.tasks, inside, plan.ignored)
        plan.ignored += found.ignored
        plan.many |= found.many
    return plan


def refuse_integer_formats(plan: Plan) -> None:
    """Raise PlanError if an output's format cannot hold what --dtype asks for."""
    for task in plan.tasks:
        types = FORMATS[task.format].types if task.format else ()
        if types and "float32" not in types:
            remedy = "give --format tif" if plan.folder or not task.target else "name a .tif"
            raise PlanError(f"--dtype float32: {task.format} holds no floats; {remedy}")


def make_folder(plan: Plan) -> None:
    """Create the output folder, so that a bad one is a single error and not one for each file."""
    if plan.folder and not all(map(settled, plan.tasks)):
        try:
            plan.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Failure(
                f"{plan.folder}: cannot create the folder ({explain(error)}); choose another"
            ) from None


def format_of(name: str, what: str) -> str:
    """Return the format that a file name or an extension stands for."""
    try:
        return files.format_for(name)
    except files.FileError as error:
        raise PlanError(f"{what}: {error}") from None


def names_folder(name: str, *, many: bool) -> bool:
    """Return whether an output name means a folder.

    It does if it is one, if it ends in a slash, or if it is a new name for `many` files. A Zarr
    store never does.
    """
    if is_zarr(Path(name)) or (named_format(Path(name).name) == "Zarr" and not many):
        return False
    if name.endswith(("/", os.sep)) or os.path.isdir(name):
        return True
    return many and not (os.path.exists(name) or named_format(Path(name).name))


def writable_name(path: Path) -> Path:
    """Return the same name, or that of a TIFF file if rwe only reads its format."""
    return renamed(path, "tif") if _is_read_only(path) else path


def _is_folder(path: Path) -> bool:
    """Return whether it is a folder of images. A Zarr store counts as one file."""
    return os.path.isdir(path) and not is_zarr(path)


def _absence(path: Path) -> str | None:
    try:
        path.stat()
    except OSError as error:
        return f"{path}: {explain(error)}; check the path"
    return None


def _target_format(target: Path | None, forced: str | None, source: Path | None) -> str | None:
    if target is None:
        return forced
    named = named_format(target.name) or ("Zarr" if is_zarr(target) else None)
    if named and forced and named != forced:
        raise PlanError(f"{target}: its extension and --format disagree; change or drop one")
    is_bare = not target.suffix or target.suffix[1:].isdigit()
    if is_bare and not forced and source and is_bare_dicom(source):
        return None
    if not (named or forced) and source and _keeps_hdf5_extension(source, target):
        return None
    if not (target.suffix or forced or named):
        raise PlanError(
            f"{target}: no extension to choose a format by; add one such as .png, "
            "give --format, or end the name with / for a folder"
        )
    return forced or format_of("zarr" if named == "Zarr" else target.name, str(target))


def _keeps_hdf5_extension(source: Path, target: Path) -> bool:
    """Return whether the input is HDF5, named such as .nc, and the output is named so too."""
    if target.suffix and target.suffix.lower() == source.suffix.lower() and os.path.isfile(source):
        with suppress(OSError), source.open("rb") as stream:
            return is_hdf5(stream)
    return False


def _into(folder: Path, task: Task, extension: str | None) -> Task:
    target = folder / str(task.name)
    if extension is not None:
        ending = files.extension_of(f"name.{extension.lstrip('.')}")
        target = renamed(target, ending[1:])
    target = writable_name(target)
    return replace(task, target=target, format=named_format(target.name))


def _is_read_only(path: Path) -> bool:
    format = named_format(path.name)
    return format is not None and FORMATS[format].read_only


def _kept_apart(tasks: list[Task]) -> list[Task]:
    """Return the tasks with distinct outputs for sidecars that change their format.

    Cameras save a.dng beside a.heic, and instruments a.h5 beside a.png.
    If a.tif would be taken twice, it becomes a.dng.tif.
    """
    uses = Counter(str(task.target).casefold() for task in tasks)

    def apart(task: Task) -> Task:
        source, target = task.source, task.target
        if not (source and target and is_sidecar(source.name)) or source.name == target.name:
            return task
        if uses[str(target).casefold()] == 1:
            return task
        return replace(task, target=target.with_name(source.name + files.extension_of(target.name)))

    return list(map(apart, tasks))


def is_written(target: Path | None) -> bool:
    if target is None:
        return False
    return is_zarr(target) or (os.path.isfile(target) and os.path.getsize(target) > 0)
