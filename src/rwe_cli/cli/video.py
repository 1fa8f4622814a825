"""The command line that denoises a video file, which rwe leaves to ffmpeg."""

import os
import shlex

import click

_EXTENSIONS = ".mp4 .m4v .mov .mkv .webm .avi .mpg .mpeg .ts .mts .m2ts .mxf .wmv .flv .ogv"
_TAGS = "range=$color_range:colorspace=$color_space:color_trc=$color_transfer"


def refuse_video(source: str, target: str) -> None:
    """Raise a UsageError with the line to run, if the output is named as a video file."""
    if os.path.splitext(target)[1].lower() in _EXTENSIONS.split() and not os.path.isdir(target):
        raise click.UsageError(
            f"{target}: video files are coded by ffmpeg; run `{ffmpeg_line(source, target)}`"
        )


def ffmpeg_line(source: str, target: str) -> str:
    """Return a line for a POSIX shell that keeps the sound, the frame rate and the colour tags."""
    source, target = shlex.quote(source), shlex.quote(target)
    return (
        'eval "$(ffprobe -v error -select_streams v:0 -of default=nw=1 -show_entries '
        f'stream=color_range,color_space,color_transfer,color_primaries {source})" && '
        f"ffmpeg -i {source} -strict -1 -f yuv4mpegpipe - | rwe denoise - - | "
        f"ffmpeg -i - -i {source} -map 0:v -map '1:a?' -c:a copy "
        f'-vf "setparams={_TAGS}:color_primaries=$color_primaries" {target}'
    )
