"""The files of --profile and --save-profile."""

from pathlib import Path
from typing import TYPE_CHECKING

from rwe_cli.batch.clashes import refuse_overwriting
from rwe_cli.batch.errors import Failure, PlanError
from rwe_cli.batch.plan import Plan, path_of
from rwe_cli.batch.storage.access import blame, prepare_target
from rwe_cli.batch.storage.masks import Masks
from rwe_cli.engine.model.options import Options
from rwe_cli.files.formats import named_format

if TYPE_CHECKING:
    from rwe_cli.profiles.profile import Profile


def read_profile(name: str | None, options: Options) -> "Profile | None":
    """Read it once for the whole run, so that every file and every worker gets the same."""
    if name is None:
        return None
    from rwe_cli.profiles.applying import check_options
    from rwe_cli.profiles.parts import ProfileError
    from rwe_cli.profiles.profile import Profile

    check_options(options)
    with blame(path := _named("--profile", name)):
        try:
            return Profile.load(path)
        except ProfileError as error:
            raise Failure(str(error)) from None


def plan_profile(plan: Plan, name: str | None, masks: Masks) -> Path | None:
    """Return where the profile is to be saved, once it is known that it can be."""
    if name is None:
        return None
    path = _named("--save-profile", name)
    if named_format(path.name):  # as when the flag is followed by a wildcard
        raise PlanError(f"--save-profile {path}: a profile is no image; give a name such as a.json")
    sources = [*(task.source for task in plan.tasks), masks.known]
    refuse_overwriting(sources, [("the profile", path)])
    with blame(path):
        prepare_target(path, in_folder=False)
    return path


def _named(flag: str, name: str) -> Path:
    if (path := path_of(name)) is None:
        raise PlanError(f"{flag} needs a name, not -")
    return path
