"""The kinds of situation. Each changes a `Sketch` that is flat, or has a season and a mild trend."""

from collections.abc import Callable

import numpy as np

from training.situations.sketch import Sketch

Kind = Callable[[Sketch], None]


def steady(sketch: Sketch) -> None:
    sketch.add_background()


def growing(sketch: Sketch) -> None:
    sketch.add_background()
    sketch.add_trend(sketch.between((1.3, 4)) ** (1 if sketch.maybe(0.75) else -0.6))


def seasonal(sketch: Sketch) -> None:
    """A wide swing over the longest season, which the history may hold little more than once."""
    for period in sketch.pace.seasons[-1:]:
        sketch.resize(round(period * min(sketch.between((1.25, 3.5)), sketch.between((1.25, 5)))))
        sketch.add_season(period, sketch.random.uniform(0.3, 0.8))
    for period in sketch.pace.seasons[:-1]:
        if sketch.maybe(0.5):
            sketch.add_season(period, sketch.random.uniform(0.1, 0.4))


def launch(sketch: Sketch) -> None:
    """From nothing, next to nothing, or a few stray sales; at once or over a few periods."""
    # One sale after a run of zeros is likelier a stray one, as in `first_sale`.
    start = min(sketch.lasting_change(), sketch.n - 2)
    sketch.add_background(since=start)
    ramp = (sketch.n - start) * sketch.random.uniform(0, 0.4) * sketch.maybe(0.3)
    before = sketch.random.choice([0, 0, 1e-5, 3e-3])
    sketch.path *= np.clip((sketch.t - start + 1) / (ramp + 1), before, 1)
    if sketch.maybe(0.3):
        sketch.trickle[:start] = sketch.between((0.02, 1)) * min(1, sketch.size / 100)


def ending(sketch: Sketch) -> None:
    sketch.add_background()
    _end(sketch)


def trickle(sketch: Sketch) -> None:
    """An ending, after which a little still sells."""
    sketch.add_background()
    end = _end(sketch)
    if sketch.maybe(0.5):
        sketch.trickle[end:] = sketch.between((0.05, 3)) * min(1, sketch.size / 200)
    else:
        sketch.path[end:] = sketch.between((5e-4, 0.02))


def _end(sketch: Sketch) -> int:
    """At once, or after a short decline."""
    end = sketch.lasting_change()
    decline = sketch.between(sketch.pace.shocks) * sketch.maybe(0.3)
    sketch.path *= np.clip((end - sketch.t) / (decline + 1), 0, 1)
    return end


def relaunch(sketch: Sketch) -> None:
    sketch.add_background()
    start = sketch.lasting_change()
    sketch.path[max(1, round(start * sketch.random.uniform(0.3, 0.85))) : start] = 0
    if sketch.maybe(0.3):
        sketch.path[start:] *= sketch.between((0.4, 2.5))


def shift(sketch: Sketch) -> None:
    sketch.add_background()
    _shift(sketch)


def _shift(sketch: Sketch) -> None:
    ratio, start = sketch.ratio(), sketch.lasting_change()
    # The lower of the two levels is the sketch's own, so that counts stay large enough to show it.
    if ratio > 1:
        sketch.path[start:] *= ratio
    else:
        sketch.path[:start] /= ratio


def saturation(sketch: Sketch) -> None:
    """An S-curve that has reached its ceiling."""
    reached = sketch.n * sketch.random.uniform(0.45, 0.85)
    sketch.add_background(since=0.7 * reached)
    # From -4 to 4 a logistic curve passes from 2% to 98% of its ceiling.
    place = 4 + 8 * (sketch.t - reached) / (reached * sketch.random.uniform(0.4, 1.1))
    sketch.path *= (
        np.exp(-np.exp(-place.clip(-5))) if sketch.settings.other_forms else 1 / (1 + np.exp(-place))
    )
    sketch.path += 1e-3


def shock(sketch: Sketch) -> None:
    """A slump or a boom of several periods that has passed."""
    sketch.add_background()
    _shock(sketch, min(sketch.ratio(), 10))


def stock_out(sketch: Sketch) -> None:
    sketch.add_background()
    for _ in range(sketch.random.choice([1, 1, 1, 2, 3])):
        _shock(sketch, 0.0)


def _shock(sketch: Sketch, ratio: float) -> None:
    length = min(round(sketch.between(sketch.pace.shocks)), sketch.n // 5 + 1)
    room = max(sketch.n - length - 3, 2)
    end = sketch.n - round(sketch.between((2, room)) if sketch.maybe(0.6) else sketch.random.uniform(1, room))
    sketch.path[max(end - length, 1) : end] *= ratio


def short_season(sketch: Sketch) -> None:
    """Sales in a few months of the year, and none or few otherwise."""
    period, random = (sketch.pace.seasons or (4,))[-1], sketch.random
    sketch.resize(round(period * sketch.between((2, 3.2 if period > 100 else 5))))
    width = max(random.uniform(0.12, 0.45), 1 / period)
    place = ((sketch.t / period + random.random()) % 1) / width
    shape = [np.ones(len(place)), 0.2 + place, 0.05 + np.sin(np.pi * place.clip(0, 1))][random.integers(3)]
    sketch.path *= np.where(place < 1, shape, random.choice([0, 0, 0, 0.02, 0.1]))
    if sketch.maybe(0.3):
        sketch.add_trend(np.exp(random.uniform(-0.15, 0.3)))


def sparse(sketch: Sketch) -> None:
    """A few units, in some periods."""
    sketch.size, sketch.noise = sketch.between((1, 5)), sketch.between((0.1, 0.4))
    _occasional(sketch)


def lumpy(sketch: Sketch) -> None:
    """Large and uneven orders, in some periods."""
    sketch.noise = sketch.between((0.2, 0.7))
    _occasional(sketch)


def _occasional(sketch: Sketch) -> None:
    demands = sketch.between(sketch.settings.demands)
    sketch.resize(max(sketch.n, round(min(demands / 0.7, sketch.pace.lengths[1]))))
    sketch.chance[:] = np.clip(demands / sketch.n, 0.02, sketch.random.uniform(0.45, 0.75))


def gaps(sketch: Sketch) -> None:
    """Single periods and whole stretches are absent, up to a quarter of the longest season."""
    (seasonal if sketch.maybe(0.5) else steady)(sketch)
    if sketch.n >= 2 * max(sketch.pace.seasons, default=1) or sketch.maybe(0.3):
        length = round(
            min(max(sketch.pace.seasons, default=8), sketch.n / 2) * sketch.random.uniform(0.05, 0.3)
        )
        start = sketch.random.integers(1, sketch.n - length)
        sketch.absent[start : start + length] = True
    _scatter_gaps(sketch)


def _scatter_gaps(sketch: Sketch) -> None:
    sketch.absent[1:-1] |= sketch.random.random(sketch.n - 2) < sketch.random.uniform(0, 0.1)


def combined(sketch: Sketch) -> None:
    """A course of life, with one or two accidents on top."""
    courses = (growing, launch, relaunch, shift, saturation, ending, trickle)
    courses[sketch.random.integers(len(courses))](sketch)
    for accident in sketch.random.permutation(4)[: sketch.random.integers(1, 3)]:
        if accident == 0:
            _scatter_gaps(sketch)
        elif accident == 1:
            _shift(sketch)
        else:
            _shock(sketch, 0.0 if accident == 2 else min(sketch.ratio(), 10))


def ongoing_shock(sketch: Sketch) -> None:
    """It began before the origin and ends within the horizon, which no history can show."""
    sketch.add_background()
    length = round(sketch.between(sketch.pace.shocks))
    start = max(sketch.n - int(sketch.random.integers(1, length + 1)), 1)
    sketch.path[start : start + length] *= 0.0 if sketch.maybe(0.5) else min(sketch.ratio(), 10)


def brand_new(sketch: Sketch) -> None:
    """A handful of values."""
    sketch.resize(round(sketch.between((2, 14))))
    if sketch.maybe(0.4):
        sketch.path *= 1 + sketch.random.uniform(-0.01, 0.06) * sketch.t.clip(0, sketch.n + 8)


def first_sale(sketch: Sketch) -> None:
    """Rare demand, whose first one or two orders come at the very end."""
    (sparse if sketch.maybe(0.6) else lumpy)(sketch)
    sketch.chance[: sketch.n] = 0
    sketch.chance[sketch.n - sketch.random.choice([1, 1, 2, 3, 5], sketch.random.integers(1, 3))] = 1
    sketch.chance[sketch.n :] = sketch.between((0.03, 0.3))


def smooth(sketch: Sketch) -> None:
    """Hardly any noise, but a slope that wanders, as for a population or a sensor."""
    sketch.add_background()
    random, memory = sketch.random, 1 - sketch.between((0.01, 0.4))
    shocks, slopes = random.normal(0, sketch.between((1e-4, 5e-3)), len(sketch.t)), [0.0]
    for shock in shocks[1:]:
        slopes.append(memory * slopes[-1] + shock)
    course = np.cumsum(slopes)
    sketch.path *= np.exp(course / max(1, np.ptp(course)))
    sketch.size, sketch.noise = 100 * sketch.size, sketch.between((2e-4, 1e-2))


def fading(sketch: Sketch) -> None:
    """Sparse demand whose rate drifts, more often down than up, as for a part that goes out of use."""
    sparse(sketch)
    sketch.noise = sketch.between((0.3, 1))
    drift = np.cumsum(sketch.random.normal(-1, 1.2 * sketch.n**0.5, len(sketch.t))) / sketch.n
    drift[sketch.n :] = drift[sketch.n - 1] - np.arange(1, sketch.horizon + 1) / sketch.n
    sketch.chance = (sketch.chance * np.exp(drift)).clip(0, 0.9)


def skewed(sketch: Sketch) -> None:
    """Most periods lie under the mean, and a few far above it."""
    sketch.add_background()
    _skew(sketch)


def skewed_moving(sketch: Sketch) -> None:
    """The same around a level that moves, so that the mean of the history is no guide."""
    courses = (growing, shift, saturation, _steep, _steep, _wandering, _wandering)
    courses[sketch.random.integers(len(courses))](sketch)
    _skew(sketch)


def burst(sketch: Sketch) -> None:
    """Sudden fame, which fades within a few periods and does not come again. It is no sign of skew."""
    sketch.add_background()
    start = sketch.n - round(sketch.between((2, min(0.7 * sketch.n, 120) + 2)))
    fading = np.exp(-(sketch.t - start).clip(0) / sketch.between((0.5, 6)))
    sketch.path *= 1 + sketch.between((4, 1000)) * fading * (sketch.t >= start)
    if sketch.maybe(0.5):
        sketch.noise = sketch.between((0.1, 0.5))


def _steep(sketch: Sketch) -> None:
    """A decay or a rise by a large factor, over all of the history or its later part."""
    sketch.add_background()
    start = sketch.n * sketch.random.uniform(0, 0.8) * sketch.maybe(0.6)
    rate = np.log(sketch.between((2, 40))) / (sketch.n - start) * (-1 if sketch.maybe(0.7) else 0.6)
    sketch.path *= np.exp(rate * (sketch.t.clip(start, sketch.n + 4) - start))


def _wandering(sketch: Sketch) -> None:
    sketch.add_background()
    steps = sketch.random.normal(0, sketch.between((0.4, 2)) / min(sketch.n, 200) ** 0.5, len(sketch.t))
    walk = np.cumsum(steps * (sketch.t < sketch.n))
    sketch.path *= np.exp(walk - walk[-1])


def skewed_lumps(sketch: Sketch) -> None:
    """Occasional orders, most of them small and a few large."""
    sketch.size = sketch.between((1, 200))
    sketch.chance[:] = np.clip(sketch.between((0.04, 1.2)), 2 / sketch.n, 0.95)
    _skew(sketch)


def _skew(sketch: Sketch) -> None:
    random, count, spread = sketch.random, len(sketch.t), sketch.between((0.25, 1.3))
    form, sketch.noise = random.integers(7), sketch.noise * random.random()
    if form == 6:  # no skew, as a control
        sketch.luck = random.normal(1, sketch.between((0.05, 0.35)), count).clip(0, 2)
    elif form == 5:  # small counts
        rate = sketch.between((0.3, 10))
        sketch.luck, sketch.size, sketch.noise = (
            random.poisson(rate * sketch.path) / rate / sketch.path.clip(1e-9),
            rate,
            0.0,
        )
    elif form < 2:
        sketch.luck = random.lognormal(-(spread**2) / 2, spread, count)
    elif form < 4:
        sketch.luck = random.gamma(spread**-2, spread**2, count)
    else:
        rate, height = sketch.between((0.03, 0.25)), sketch.between((1, 8))
        heights = height * (random.exponential(size=count) if sketch.maybe(0.5) else 1)
        sketch.luck = (1 + (random.random(count) < rate) * heights) / (1 + rate * height)


# Those whose history shows the right forecast, so that a forecast can be judged by it.
KINDS: dict[str, Kind] = {
    kind.__name__: kind
    for kind in (
        *(steady, growing, seasonal, launch, ending, trickle, relaunch, shift, saturation),
        *(shock, stock_out, short_season, sparse, lumpy, gaps, combined),
    )
}
# Those whose history does not, but which teach what is likeliest.
UNDECIDABLE: dict[str, Kind] = {
    kind.__name__: kind for kind in (ongoing_shock, brand_new, first_sale, smooth, fading)
}
# Those whose mean is far from their typical value, or seems to be. They teach expected values and totals.
SKEWED: dict[str, Kind] = {kind.__name__: kind for kind in (skewed, skewed_moving, skewed_lumps, burst)}
