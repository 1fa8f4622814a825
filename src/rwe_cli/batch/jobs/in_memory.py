"""Denoise a file whose planes are all in memory."""

from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.stacks.loop import denoise_blocks
from rwe_cli.batch.stacks.sinks import FileSink
from rwe_cli.batch.stacks.sources import Feeder, StackSource
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.model.results import Restored
from rwe_cli.files import Picture


def denoise_picture(settings: Settings, work: Work, picture: Picture) -> Fields:
    """Denoise and save it."""
    sink = FileSink(settings, work, picture)
    feeder = Feeder(settings, work, picture, sink.side.inspector)
    source = StackSource(feeder, picture.planes, picture.axes)
    return sink.write(denoise_blocks(settings, source.blocks()))


def restore_planes(settings: Settings, work: Work, picture: Picture) -> list[Restored]:
    """Return the result of each plane, and write nothing."""
    source = StackSource(Feeder(settings, work, picture), picture.planes, picture.axes)
    finished = sorted(denoise_blocks(settings, source.blocks()), key=lambda it: it.number)
    return [it.result() for it in finished]
