"""Hand a profile to the engine: check it against a plane, and apply the options to it."""

from dataclasses import replace
from math import prod

from rwe_cli.engine.arrays import either
from rwe_cli.engine.model.axes import CHANNEL, Axes
from rwe_cli.engine.model.options import OptionError, Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.profile import UNSHARED, WHITE, ChannelNoise
from rwe_cli.profiles.profile import Profile


def check_options(options: Options) -> None:
    """Raise OptionError if these options cannot be used with any profile."""
    if options.preset == "paper":
        raise OptionError("profile", "cannot be used with the paper preset, which fits one sigma")


def component_of(index: int, axes: Axes) -> tuple[int, int]:
    """Return a plane's place along its stack's axis of channels, and the length of that axis."""
    for number, axis in enumerate(axes):
        if axis.name == CHANNEL:
            return index // prod(it.length for it in axes[number + 1 :]) % axis.length, axis.length
    return 0, 1


def with_profile(
    plane: StackPlane, profile: Profile | None, component: int = 0, components: int = 1
) -> StackPlane:
    """Return the plane, one of so many `components`, with the profile's noise and bad pixels."""
    if profile is None or (plane.missing is not None and plane.missing.all()):
        return plane
    options, samples = plane.options, plane.samples
    check_options(options)
    if samples.dtype.name != profile.dtype:
        raise OptionError(
            "profile", f"is of {profile.dtype} samples, but these are {samples.dtype}"
        )
    own = profile.components[component % len(profile.components)]
    if len(profile.components) != components or own.count != len(samples):
        theirs, ours = (
            _channels(len(profile.components), own.count),
            _channels(components, len(samples)),
        )
        raise OptionError("profile", f"is of {theirs}, but this image has {ours}")
    if own.mosaic and options.mosaic == "none":
        raise OptionError("profile", "is of a colour mosaic, so the mosaic cannot be none")
    bad = plane.bad
    if own.bad_pixels and options.only != "noise":
        if (shape := own.bad_pixels.shape) != samples.shape:
            theirs, ours = (f"{it[2]}x{it[1]}" for it in (shape, samples.shape))
            problem = f"lists the bad pixels of a {theirs} sensor, but this image is {ours}"
            raise OptionError("profile", problem)
        bad = either(bad, own.bad_pixels.mask())
    mosaic = own.mosaic if own.mosaic and options.mosaic == "auto" else options.mosaic
    channels = tuple(overridden(channel, options) for channel in own.channels)
    return replace(plane, options=replace(options, profile=channels, mosaic=mosaic), bad=bad)


def _channels(components: int, count: int) -> str:
    words = f"{count} channel" + "s" * (count > 1)
    return words if components == 1 else f"{components} components of {words}"


def overridden(noise: ChannelNoise, options: Options) -> ChannelNoise:
    """Return the noise with the parts that the options state."""
    if options.spin is not None:
        noise = replace(noise, pepper=options.spin / 2, salt=options.spin / 2)
    if options.rvin is not None:
        noise = replace(noise, rvin=options.rvin, hits=0.0, smear_odds=None)
    if options.gain is not None or options.read_noise is not None:
        noise = _along_line(noise, options.gain, options.read_noise)
    model = options.noise_model
    if options.sigma or model == "gaussian":
        sigma = options.sigma or noise.sigma
        noise = replace(noise, sigma=sigma, brightness=noise.brightness[:1], variance=(sigma**2,))
        model = "gaussian" if model == "auto" else model
    if model != "auto":
        noise = replace(noise, model=model)
    if noise.model == "poisson" and not noise.gain:
        noise = replace(noise, model="gaussian")
    if noise.model == "correlated":
        return noise
    return replace(noise, spectrum=WHITE, correlation=UNSHARED)


def _along_line(noise: ChannelNoise, gain: float | None, read_noise: float | None) -> ChannelNoise:
    """Return the noise with this slope, and with this standard deviation at its darkest."""
    gain, darkest = gain or noise.gain, noise.brightness[0]
    least = noise.variance[0] if read_noise is None else read_noise**2
    run = max(noise.brightness[-1] - darkest, abs(darkest), 1)
    model = noise.model if noise.model == "correlated" or not gain else "poisson"
    brightness, variance = (darkest, darkest + run), (least, least + gain * run)
    return replace(noise, model=model, brightness=brightness, variance=variance)
