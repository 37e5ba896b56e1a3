"""What the tables of KAMERA, WISDAM, SeeOtter and exiftool need beyond other column names."""

import numpy as np
import pandas as pd

from lce_framework.toolkit import Bools, Ints, Problems, Table, has_shapes


def _words(table: Table, column: str) -> "pd.Series[str]":
    return pd.Series(table.labels(Problems(), column, blank_ok=True), dtype=object).str.lower()


def _says(table: Table, column: str, *words: str) -> Bools:
    if column not in table:
        return np.zeros(len(table), dtype=bool)
    return _words(table, column).isin(words).to_numpy()


def _without(table: Table, rows: Bools, reason: str) -> Table:
    if not rows.any():
        return table
    note = f"{table.source}: {rows.sum()} of {len(table)} rows were left out, {reason}."
    return table.take(~rows).noting(note)


def is_see_otter(images: Table) -> bool:
    return images.header_of("latitude1").lower() == "imagecorner1lat"


def has_dji_altitude(images: Table) -> bool:
    """Whether the altitude is DJI's, which is in metres above the take-off."""
    return images.header_of("altitude").lower() == "relativealtitude"


def adapt_images(images: Table, detections: Table) -> Table:
    """Apply the conventions of whichever tool wrote a table of images."""
    if "inspected" in images and "id" in images:
        images = _wisdam_images(images, detections)
    elif is_see_otter(images):
        images = _see_otter_images(images)
    elif has_dji_altitude(images):
        images = images.noting(
            f"{images.source}: 'RelativeAltitude' is the height above take-off, and was taken as "
            "that above the ground. An error of 5% in it is one of 10% in density."
        )
    if _says(images, "effort", "off").any():
        fault = "images whose 'effort' is OFF were counted. Remove them if they are not a sample."
        return images.doubting(f"{images.where(_says(images, 'effort', 'off'))}: {fault}")
    return images


def _wisdam_images(images: Table, detections: Table) -> Table:
    # WISDAM's own objects give the number of their image, and not its name.
    if _resight_column(detections) and detections.header_of("image") == "image":
        images = images.assign(image=images.frame["id"])
    if "datetime" in images and "time" in images:  # A shapefile has the time as 14-05-09.
        time = _words(images, "time").str.replace("-", ":").to_numpy()
        images = images.assign(date=images.frame["datetime"], time=time)
    return _with_spare_transect(images)


def _see_otter_images(images: Table) -> Table:
    """Keep one row for each image, of the one that there is for each prediction."""
    same = [name for name in ("image", "time", "latitude1", "longitude1") if name in images]
    images = images.take(~images.frame.duplicated(same).to_numpy())
    numbers = pd.to_numeric(images.frame["image"], errors="coerce")
    if (absent := numbers.max() - numbers.min() + 1 - numbers.nunique()) > 0:
        images = images.doubting(
            f"{images.source} lacks {absent:.0f} of the numbers in 'ImageID'. SeeOtter omits "
            "images whose predictions all fall below its cutoff, which biases density high. "
            "Export all predictions, and give the cutoff as min_confidence."
        )
    return _with_spare_transect(images)


def _with_spare_transect(images: Table) -> Table:
    blank = _says(images, "transect", "", "none", "n/a")
    if not blank.any():
        return images
    if blank.all():
        return images.without("transect")
    names = np.where(blank, "none", images.labels(Problems(), "transect", blank_ok=True))
    fault = (
        "images on no transect were counted as one called 'none'. Remove any that are off effort."
    )
    return images.assign(transect=names).doubting(f"{images.where(blank)}: {fault}")


def adapt_detections(detections: Table) -> Table:
    """Leave out what a person has rejected, and keep what a tool has marked as a repeat."""
    if "ValidationState" in detections:
        detections = _see_otter_detections(detections)
    if "suppressed" in detections:
        detections = _kamera_detections(detections)
    if column := _resight_column(detections):
        inactive = _says(detections, "active", "0", "false")
        detections = _without(detections, inactive, "as WISDAM has them as not active")
        matched = ~_says(detections, column, "0", "")
        detections = detections.noting(
            f"{detections.source}: {matched.sum()} rows in a 'resight_set' were all kept. The fit "
            "does its own matching."
        )
    return detections


def _resight_column(table: Table) -> str | None:
    """Return WISDAM's column of matches, whose name a shapefile cuts short."""
    return next((name for name in ("resight_set", "resight_se") if name in table), None)


def _see_otter_detections(table: Table) -> Table:
    empty = _says(table, "ValidationState", "", "n/a")
    if "latitude" in table:
        empty = empty & _says(table, "latitude", "", "n/a")
    table = _without(table, empty, "as they list images with no prediction")
    table = _without(table, _says(table, "ValidationState", "incorrect"), "as validated INCORRECT")
    unsure = ~_says(table, "ValidationState", "correct")
    if not unsure.any():
        return table
    fault = "predictions that are not validated as CORRECT were counted. Remove any that are false."
    return table.doubting(f"{table.where(unsure)}: {fault}")


def _kamera_detections(table: Table) -> Table:
    if "conf_pairs" in table and "label" not in table:
        first = _words(table, "conf_pairs").str.split(",").str[0]
        table = table.assign(label=first.to_numpy())
    suppressed = _says(table, "suppressed", "true", "1")
    table = table.noting(
        f"{table.source}: {suppressed.sum()} suppressed rows were kept. The fit needs the repeats."
    )
    if "track_id" not in table:
        return table
    tracks = _words(table, "track_id")
    alone = suppressed & ~tracks.isin(tracks[~suppressed]).to_numpy()
    if not alone.any():
        return table
    fault = (
        "these suppressed rows repeat no other, so KAMERA probably rejected them for their size. "
        "They were counted. Remove any that are not animals."
    )
    return table.doubting(f"{table.where(alone)}: {fault}")


def unsearched(images: Table, image: Ints) -> tuple[Table, Bools]:
    """Mark, and point out, the images that are no look: unmapped, or never searched.

    `image` is the image of each detection.
    """
    unmapped = np.zeros(len(images), dtype=bool)
    if has_shapes(images):
        unmapped = (images.frame.geometry.isna() | images.frame.geometry.is_empty).to_numpy()
    if unmapped.any():
        fault = (
            f"images with no footprint were left out, with their {unmapped[image].sum()} "
            "detections. Map them to count them."
        )
        images = images.doubting(f"{images.where(unmapped)}: {fault}")
    unseen = _says(images, "reviewed", "false") | _says(images, "inspected", "0", "false")
    unseen = unseen & ~unmapped
    if not unseen.any():
        return images, unmapped
    where = f"{images.where(unseen)}: images marked as not reviewed or inspected were"
    if unseen[image].any() or (unseen | unmapped).all():
        fault = "counted, as the mark seems unused. Remove any that nobody searched."
        return images.doubting(f"{where} {fault}"), unmapped
    fault = "left out. If they were searched and found empty, remove that column."
    return images.doubting(f"{where} {fault}"), unmapped | unseen
