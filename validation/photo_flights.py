"""Moves animals and takes pictures, in metres and seconds, with nothing from the library.

Animals fill a wide box and move from exposure to exposure. Each picture is a turned rectangle.
"""

import numpy as np
import pandas as pd


def line(count, step, speed, *, x=0.0, start=0.0, backwards=False):
    """Exposures along a line that runs north: a table of time, x and y."""
    along = np.arange(count) * step
    y = along[::-1] if backwards else along
    return pd.DataFrame({"time": start + along / speed, "x": x, "y": y})


def lawnmower(lines, spacing, count, step, speed, turn=20.0):
    """Lines flown to and fro, with `turn` seconds between them."""
    duration = count * step / speed + turn
    return pd.concat(
        line(count, step, speed, x=k * spacing, start=k * duration, backwards=k % 2).assign(
            transect=k
        )
        for k in range(lines)
    )


def in_file(count, step, speed, lags):
    """Cameras that follow one line, each its own lag behind the first."""
    return pd.concat(line(count, step, speed, start=lag) for lag in lags)


def fly(
    rng,
    exposures,
    *,
    frame,
    density,
    p,
    sigma,
    error,
    frame_error=0.0,
    glare=0.0,
    gamma=1.0,
    tau=110.0,
    herd=1,
    herd_spread=0.0,
    false=0.0,
    rocks=0.0,
    p_rock=0.6,
):
    """Return the detections and the images of one survey. Densities are per km².

    `frame` is a picture's width and length. `herd` is the number in a herd, or a function
    that draws it; they move together, each `herd_spread` from the centre in each coordinate. `p`
    may be a function of the distance from the picture's centre. `false` detections fall anywhere,
    and `rocks` stay where they are and are each mistaken for an animal with probability `p_rock`.
    `glare` is the CV of a uniform factor by which each picture multiplies `p`.
    """
    shots = exposures.sort_values("time", kind="stable").reset_index(drop=True)
    time, half = shots["time"].to_numpy(), np.array(frame) / 2
    centre = shots[["x", "y"]].to_numpy() + rng.normal(0, 1, (len(shots), 2))
    turn = rng.normal(0, np.radians(3), len(shots))
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]).transpose(
        2, 0, 1
    )
    margin = np.hypot(*half) + 5 * (sigma * np.sqrt(np.ptp(time)) + error + herd_spread) + 30
    low, high = centre.min(axis=0) - margin, centre.max(axis=0) + margin
    box = np.prod(high - low) / 1e6

    sizes = herd if callable(herd) else lambda rng, n: np.full(n, herd)
    herds = rng.poisson(density * box / sizes(rng, 100_000).mean())
    member = np.repeat(np.arange(herds), sizes(rng, herds))
    herd_place = rng.uniform(low, high, (herds, 2))
    herd_place = herd_place[np.argsort(herd_place[:, 1])]
    offset = rng.normal(0, herd_spread, (len(member), 2))
    stones = rng.uniform(low, high, (rng.poisson(rocks * box), 2))
    up = rng.random(len(member)) < gamma
    change = rng.exponential(np.where(up, gamma, 1 - gamma) * tau) + time[0]
    # The herds within the margin of each picture, and their members, are runs of these arrays.
    herd_runs = np.searchsorted(herd_place[:, 1], centre[:, 1:] + (-margin, margin))
    member_runs, moved_at = np.searchsorted(member, herd_runs), np.full(herds, time[0])

    rows = []
    for k, now in enumerate(time):
        run, own = slice(*herd_runs[k]), slice(*member_runs[k])
        step = sigma * np.sqrt(now - moved_at[run, None])
        herd_place[run] += step * rng.standard_normal((len(step), 2))
        moved_at[run] = now
        while gamma < 1 and len(due := np.flatnonzero(change[own] < now) + own.start):
            up[due] = ~up[due]
            change[due] += rng.exponential(np.where(up[due], gamma, 1 - gamma) * tau)
        place = np.vstack([herd_place[member[own]] + offset[own], stones])
        place += rng.normal(0, frame_error, 2) + rng.normal(0, error, place.shape)
        local = (place - centre[k]) @ axes[k].T
        draws = rng.random(len(place))
        if glare:
            draws /= 1 + glare * np.sqrt(3) * rng.uniform(-1, 1)
        for i in np.flatnonzero((np.abs(local) < half).all(axis=1)):
            animal = own.start + i
            if animal >= own.stop:
                animal, chance = -1, p_rock
            else:
                chance = up[animal] * (p(np.hypot(*local[i])) if callable(p) else p)
            if draws[i] < chance:
                rows.append((k, *place[i], animal))
        for _ in range(rng.poisson(false * half.prod() * 4e-6) if false else 0):
            rows.append((k, *(centre[k] + rng.uniform(-half, half) @ axes[k]), -1))

    images = shots.drop(columns=["x", "y"]).assign(image=np.arange(len(shots)))
    for number, corner in enumerate([(-1, -1), (1, -1), (1, 1), (-1, 1)], start=1):
        images[[f"x{number}", f"y{number}"]] = centre + (half * corner) @ axes
    return pd.DataFrame(rows, columns=["image", "x", "y", "animal"]), images
