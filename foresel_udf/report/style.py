"""What the page and the plots share."""

from foresel_udf.errors import ForeselError

INK = "#1f2a37"
MUTED = "#5b6675"
GRID = "#e7eaee"
ACCENT = "#0f6fbd"
WARM = "#c9561b"
OTHERS = "#b9c0c9"
# After Okabe and Ito, for readers who confuse red and green.
PALETTE = (ACCENT, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", WARM, "#6b5ca5")


def needs_extra(package: str) -> ForeselError:
    return ForeselError(f"Reports and plots need the package {package}. Install Foresel's report extra.")
