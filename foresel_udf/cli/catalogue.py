"""The registries as text, for `foresel methods`."""

from foresel_udf.errors import unknown_name
from foresel_udf.features.registry import FEATURES
from foresel_udf.methods.method import Method
from foresel_udf.methods.registry import CANDIDATES
from foresel_udf.selectors.registry import SELECTORS

KINDS = {
    "methods": {name: method.model for name, method in CANDIDATES.items()},
    "selectors": {name: selector.rule for name, selector in SELECTORS.items()},
    "features": {name: family.features[name] for name, family in FEATURES.items()},
}


def describe(names: tuple[str, ...]) -> str:
    """A list for each name of a kind, and the details of every other name."""
    return "\n\n".join(block for name in names for block in _blocks(name))


def _blocks(name: str) -> list[str]:
    if name in KINDS:
        return [_block(name.capitalize(), KINDS[name])]
    blocks = []
    if method := CANDIDATES.get(name):
        facts = {"Model": method.model, "Source": method.source}
        if isinstance(method, Method):
            facts["Sees"] = method.view.value
            facts["Needs"] = "; ".join(filter(None, [f"{method.min_length} or more periods", method.needs]))
            facts |= {"Parameters": ", ".join(method.parameters), "Departure": method.departure}
        blocks.append(_block(f"Method {name}", facts))
    if selector := SELECTORS.get(name):
        pool = ", ".join(selector.pool((12.0,)))
        facts = {"Rule": selector.rule, "Source": selector.source, "Monthly pool": pool}
        blocks.append(_block(f"Selector {name}", facts))
    if family := FEATURES.get(name):
        facts = {"Definition": family.features[name], "Source": family.source, "Sees": family.view.value}
        blocks.append(_block(f"Feature {name}", facts))
    if not blocks:
        raise unknown_name("name", name, [*KINDS, *CANDIDATES, *SELECTORS, *FEATURES])
    return blocks


def _block(heading: str, rows: dict[str, str]) -> str:
    width = max(map(len, rows))
    return "\n".join([heading, *(f"  {label:{width}}  {text}" for label, text in rows.items() if text)])
