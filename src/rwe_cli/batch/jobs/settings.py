"""What `rwe denoise` was asked to do with each file."""

from dataclasses import dataclass, field, replace

from rwe_cli.batch.review.inspection import Inspection
from rwe_cli.batch.storage.masks import Masks
from rwe_cli.batch.storage.removed import Removed
from rwe_cli.engine.model.options import Options
from rwe_cli.profiles.profile import Profile


@dataclass(frozen=True)
class Settings:
    options: Options
    quality: int | None
    max_pixels: int
    inspection: Inspection = field(default_factory=Inspection)
    masks: Masks = field(default_factory=Masks)
    dataset: str | None = None
    preview_bytes: int = 0  # for each file on the review page; 0 if there is none
    resume: bool = False  # whether the finished blocks of an interrupted stack are used
    removed: Removed | None = None
    flags: str = ""  # those that bear on pixels, as typed
    profile: Profile | None = None

    @property
    def keep_mask(self) -> bool:
        """Whether the engine must say which values it repaired."""
        return self.masks.saved is not None or self.preview_bytes > 0

    @property
    def has_side_outputs(self) -> bool:
        """Whether the run writes or scores anything beside the result and its preview."""
        return bool(self.masks.saved or self.removed) or self.inspection != Inspection()

    def history(self, summary: str) -> str:
        """Return the text for a result's mark. The flags come first, as a long mark is cut."""
        return f"denoised with {self.flags}: {summary}" if self.flags else f"denoised: {summary}"

    def identity(self, stacked: bool) -> str:
        """Return what tells this run from another on the same files."""
        text = f"{replace(self.options, threads=None)}, mask={self.masks.known is not None}"
        text += ", protect=True" if self.masks.protected else ""
        text += f", profile={self.profile.digest}" if self.profile else ""
        return text + (f", planes={self.options.planes}" if stacked else "")
