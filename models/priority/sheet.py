"""A choice of priority sites as plain text."""

import textwrap

from ..lanes.drawing import side_by_side
from .sites import Package, SiteChoice

WIDTH = 110


def site_sheet(corridor_name: str, choice: SiteChoice) -> str:
    """The choice, the reason for each signal, and the benefit at every budget."""
    heading = f"{corridor_name}: active priority sites by {choice.method} ({choice.status.replace('_', ' ')})"
    return "\n\n".join([heading, _summary(choice), _reasons(choice), *([_budgets(choice)] if choice.by_budget else [])])


def _summary(choice: SiteChoice) -> str:
    if not choice.sites:
        return "No signal is chosen."
    purchase = f"{len(choice.new_sites)} to equip, at a cost of {choice.cost:,.10g}"
    lines = [f"Run priority at {', '.join(choice.sites)}; {purchase}."]
    if choice.person_hours_saved is not None:
        lines.append(
            f"Predicted saving: {choice.bus_delay_saved_s:.1f} s a bus trip. Each hour, {choice.bus_hours_saved:.2f} "
            f"bus-hours and {choice.person_hours_saved:.2f} person-hours, net of the cross streets' loss."
        )
    return "\n".join(lines)


def _reasons(choice: SiteChoice) -> str:
    labels = [f"{'*' if each.selected else ' '} {each.signal_id} {each.name or ''}".rstrip() for each in choice.signals]
    indent = max(map(len, labels)) + 2
    return "\n".join(
        label.ljust(indent) + f"\n{' ' * indent}".join(textwrap.wrap(each.reason, max(WIDTH - indent, WIDTH // 2)))
        for label, each in zip(labels, choice.signals, strict=True)
    )


def _budgets(choice: SiteChoice) -> str:
    def column(title: str, field: str, form: str) -> list[str]:
        return [title, *(_figure(point, field, form) for point in choice.by_budget)]

    columns = [
        column("At most" if choice.budget is None else "Budget", "budget", ",.6g"),
        column("Cost", "cost", ",.10g"),
        *([column("Weighted band, s", "benefit", ".1f")] if choice.method == "bandwidth" else []),
        column("Saved, s a bus", "bus_delay_saved_s", ".1f"),
        column("Person-hours an hour", "person_hours_saved", ".2f"),
        ["Sites", *(", ".join(point.sites) or "none" for point in choice.by_budget)],
    ]
    return side_by_side(columns)


def _figure(package: Package, field: str, form: str) -> str:
    figure = getattr(package, field)
    return "-" if figure is None else format(figure, form)
