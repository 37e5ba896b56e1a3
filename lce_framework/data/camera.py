"""A pinhole camera on an aircraft, which puts pixels on flat ground."""

import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lce_framework.base.arrays import Floats
from lce_framework.base.errors import DataError, suggest
from lce_framework.files.reader import FilePath, read_bytes
from lce_framework.files.text import decode

_Vector: TypeAlias = tuple[Floats, Floats, Floats]
_EXAMPLE = "pixels=6000x4000,focal_length=50,sensor_width=36"


@attrs.frozen(eq=False)
class Pose:
    """The height above the ground and the attitude of what carries a camera, in degrees.

    `heading` is clockwise from north, `pitch` is positive with the nose up, and `roll` is positive
    with the right wing down. Each may be an array.
    """

    altitude: ArrayLike
    heading: ArrayLike = 0.0
    pitch: ArrayLike = 0.0
    roll: ArrayLike = 0.0


def _number(value: object, name: str, unit: str) -> float:
    try:
        number = float(str(value).strip().removesuffix(unit))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise DataError(f"Camera: {name} must be a number in {unit}, not {value!r}.")
    return number


def _pixels(value: Any) -> tuple[int, int]:
    sides = value.lower().replace("×", "x").split("x") if isinstance(value, str) else value
    try:
        width, height = map(float, sides)
    except (TypeError, ValueError):
        width = height = 0.0
    if not (width.is_integer() and height.is_integer() and min(width, height) > 0):
        raise DataError(
            f"Camera: pixels must be an image's width and height, as 6000x4000, not {value!r}."
        )
    return int(width), int(height)


def _size(name: str, unit: str, below: float = math.inf) -> Any:
    def convert(value: object) -> float | None:
        number = None if value is None else _number(value, name, unit)
        if number is not None and not 0 < number < below:
            limit = f" and below {below:g}" if math.isfinite(below) else ""
            raise DataError(f"Camera: {name} must be above 0{limit}, not {value!r}.")
        return number

    return attrs.field(default=None, converter=convert)


def _angle(name: str) -> Any:
    return attrs.field(default=0.0, converter=lambda value: _number(value, name, "°"))


@attrs.frozen(kw_only=True)
class Camera:
    """A camera's optics and mounting. Lens distortion is taken to have been removed.

    With no mounting angles it looks straight down, with the top of the image towards the nose.

    Args:
        pixels: The width and height of an image.
        focal_length: In mm, with `sensor_width`. It is the true one, not the 35 mm equivalent.
        sensor_width: In mm, across the width of the image.
        horizontal_fov: In place of those two, the degrees seen across the width of the image.
        diagonal_fov: Or the degrees seen from corner to corner, as makers of drones quote.
        forward: The degrees by which it is tilted towards the nose. Negative is aft.
        right: The degrees by which it is tilted to the right, out of the plane of `forward`.
        turn: The degrees by which it is turned about its own axis. At 90, the top of the image is
            towards the right wing.
    """

    pixels: tuple[int, int] = attrs.field(converter=_pixels)
    focal_length: float | None = _size("focal_length", "mm")
    sensor_width: float | None = _size("sensor_width", "mm")
    horizontal_fov: float | None = _size("horizontal_fov", "°", below=180)
    diagonal_fov: float | None = _size("diagonal_fov", "°", below=180)
    forward: float = _angle("forward")
    right: float = _angle("right")
    turn: float = _angle("turn")

    def __attrs_post_init__(self) -> None:
        optics = (self.focal_length, self.horizontal_fov, self.diagonal_fov)
        half_given = (self.focal_length is None) != (self.sensor_width is None)
        if half_given or optics.count(None) != 2:
            raise DataError(
                "Camera: give just one of focal_length with sensor_width (in mm), horizontal_fov "
                "or diagonal_fov (in degrees)."
            )

    @property
    def _focal_pixels(self) -> float:
        if self.focal_length and self.sensor_width:
            return self.pixels[0] * self.focal_length / self.sensor_width
        extent = self.pixels[0] if self.horizontal_fov else math.hypot(*self.pixels)
        angle = self.horizontal_fov or self.diagonal_fov or 0.0
        return extent / 2 / math.tan(math.radians(angle) / 2)

    def ground(self, column: ArrayLike, row: ArrayLike, pose: Pose) -> tuple[Floats, Floats]:
        """Return how far east and north of the camera pixels lie, in the unit of the altitude.

        Pixels count from the top left corner. With a heading of 0, east is to the right of the
        aircraft and north is ahead. A pixel that does not see the ground gives NaN.
        """
        ahead = (self.pixels[1] / 2 - np.asarray(row, dtype=float)) / self._focal_pixels
        right = (np.asarray(column, dtype=float) - self.pixels[0] / 2) / self._focal_pixels
        ray = _rotated((ahead, right, np.ones(())), self.turn, 0.0, 0.0)
        ray = _rotated(ray, 0.0, self.forward, -self.right)
        north, east, down = _rotated(ray, pose.heading, pose.pitch, pose.roll)
        reach = np.asarray(pose.altitude, dtype=float) / np.where(down > 1e-9, down, np.nan)
        return east * reach, north * reach

    def corners(self, pose: Pose) -> Floats:
        """Return each image's four corners, anticlockwise from its top left, as `ground` does.

        The result has the shape `(..., 4, 2)`.
        """
        width, height = self.pixels
        pixels = ((0, 0), (0, height), (width, height), (width, 0))
        return np.stack([np.stack(self.ground(*each, pose), axis=-1) for each in pixels], axis=-2)


def _rotated(ray: _Vector, heading: ArrayLike, pitch: ArrayLike, roll: ArrayLike) -> _Vector:
    """Turn a direction (ahead, right, down) from a body's axes to those of its surroundings."""
    ahead, right, down = ray
    right, down = _turned(right, down, roll)
    down, ahead = _turned(down, ahead, pitch)
    ahead, right = _turned(ahead, right, heading)
    return ahead, right, down


def _turned(first: Floats, second: Floats, degrees: ArrayLike) -> tuple[Floats, Floats]:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return cos * first - sin * second, sin * first + cos * second


#: A camera, its description as text, a TOML file, or several of those in a list or by name.
Cameras: TypeAlias = Camera | FilePath | Mapping[str, Any] | Sequence[Any]


def as_cameras(given: Cameras | None) -> dict[str, Camera]:
    """Return cameras by their names. One that has no name is under "".

    Text is such as `fore:forward=30,horizontal_fov=40,pixels=6000x4000`, or else the path of a TOML
    file. That holds a camera's arguments, or a section for each camera below those that they share.
    """
    if given is None:
        return {}
    if isinstance(given, Camera):
        return {"": given}
    if isinstance(given, str) and "=" in given and not os.path.exists(given):
        return _from_text(given)
    if isinstance(given, str | os.PathLike):
        return _from_file(os.fspath(given))
    if isinstance(given, Mapping):
        return _from_mapping(given)
    if not isinstance(given, Sequence):
        raise DataError(f"Give an lce.Camera, or text such as '{_EXAMPLE}', not {given!r}.")
    cameras: dict[str, Camera] = {}
    for name, camera in (pair for each in given for pair in as_cameras(each).items()):
        if name in cameras:
            raise DataError(f"Give each camera a name of its own, as in 'fore:{_EXAMPLE}'.")
        cameras[name] = camera
    return cameras


def _from_text(text: str) -> dict[str, Camera]:
    name, _, settings = text.rpartition(":")
    pairs = [[part.strip() for part in each.split("=")] for each in settings.split(",")]
    if any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise DataError(f"Camera: cannot read {text!r}. Give each setting once, as in {_EXAMPLE}.")
    return {name.strip(): _camera({key.replace("-", "_"): value for key, value in pairs})}


def _from_file(path: str) -> dict[str, Camera]:
    text = decode(read_bytes(path), path, None, [])
    try:
        if cameras := _from_mapping(tomllib.loads(text)):
            return cameras
    except tomllib.TOMLDecodeError as error:
        raise DataError(
            f'{path} is not TOML ({error}). Write lines such as pixels = "6000x4000".'
        ) from None
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    raise DataError(f"{path} describes no camera. Check that it is the right file.")


def _from_mapping(given: Mapping[str, Any]) -> dict[str, Camera]:
    shared = {key: own for key, own in given.items() if not isinstance(own, Camera | Mapping)}
    if len(shared) == len(given):
        return {"": _camera(shared)} if shared else {}
    return {
        str(name): own if isinstance(own, Camera) else _camera({**shared, **own})
        for name, own in given.items()
        if name not in shared
    }


def _camera(settings: Mapping[str, Any]) -> Camera:
    known = attrs.fields_dict(Camera)
    if "sensor_height" in settings:
        raise DataError("Camera: leave out sensor_height. It follows from sensor_width and pixels.")
    for key in settings.keys() - known.keys():
        raise DataError(f"Camera: there is no setting '{key}'. {suggest(str(key), known)}")
    if "pixels" not in settings:
        raise DataError("Camera: give an image's width and height, as in pixels=6000x4000.")
    return Camera(**settings)
