"""A forecast in a planner's words."""

import pytest

import foresel_udf as fs
from foresel_udf.report import why
from foresel_udf.report.wording import compared, part_name, when


def row(level, **others):
    """One week. A part is named by its kind, or by its kind and driver with a colon between."""
    parts = [["level", None, [level]]]
    parts += [[name.partition(":")[0], name.partition(":")[2] or None, [n]] for name, n in others.items()]
    forecast = [level + sum(others.values())]
    return {"parts": parts, "forecast": forecast, "times": ["2024-03-18"], "calendar": "weekly"}


@pytest.mark.parametrize(
    ("level", "others", "told"),
    [
        (
            800,
            {"trend": 0.0, "regressor:promo": 240, "holiday:Easter Sunday -1": 197.6},
            "1,240 in the week of 18 March 2024: a usual 800, up 30% for promo and 19% for the week before "
            "Easter Sunday.",
        ),
        (100, {"trend": 0.2}, "100 in the week of 18 March 2024, which is its usual level."),
        (100, {"trend": 10, "season": -55}, "a usual 100, up 10% for the trend and down 50% for the season."),
        (
            50,
            {"regressor:open": -50},
            "Nothing is forecast in the week of 18 March 2024, since the column open says that it is closed.",
        ),
        (0.001, {"season": 30}, "a usual 0.001, up 30 for the season."),
        (-20, {"trend": -5}, "a usual -20, down 5 for the trend."),
    ],
)
def test_the_sentence_names_what_moves_the_forecast(level, others, told):
    assert why.sentence(row(level, **others), 1).endswith(told)


@pytest.mark.parametrize(
    ("error", "told"),
    [
        (0.5, "50% less than"),
        (1.01, "about the same as"),
        (1.3, "30% more than"),
        (3, "3.0 times as much as"),
        (1380, "far more than"),
    ],
)
def test_errors_are_compared_without_huge_percentages(error, told):
    assert compared(error, 1) == told


def test_times_and_days_near_holidays_are_said_as_people_say_them():
    assert when("2024-03-01", "monthly") == "in March 2024"
    assert when("2024-03-01", "daily") == "on Friday 1 March 2024"
    assert when("2024-03-01T13:00", "hourly") == "at 13:00 on 1 March 2024"
    assert when(17, "monthly") == "in period 17"
    assert part_name("holiday", "Christmas Day +2", "daily") == "two days after Christmas Day"
    assert part_name("regressor", "size -1", "daily") == "size -1"


def test_the_number_comes_before_the_methods_and_any_step_can_be_asked_for(run_of):
    run = run_of("auto")
    text = run.explain("item 07", step=4)
    assert "in April 2024: a usual" in text.splitlines()[1]
    assert text.index("usual level") < text.index("The forecast combines")
    for step in (0, 7, 1.5):
        with pytest.raises(fs.ForeselError, match="from 1 to the horizon, 6"):
            run.explain("item 07", step)
