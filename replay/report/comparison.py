"""A comparison as one HTML file, with no script and nothing loaded from elsewhere."""

from collections.abc import Iterator
from html import escape
from importlib.resources import files
from string import Template
from typing import NamedTuple

from matplotlib.figure import Figure

from ..compare.results import Comparison
from ..compare.study import Study
from ..compare.tables import remarks, subject, summary_table
from ..wording import format_ratio, printable
from . import plots
from .figures import inline_svg, plot_style

# Beyond this many nodes, their names need the page's whole width.
_NODES_IN_HALF_WIDTH = 12


class Panel(NamedTuple):
    title: str
    caption: str
    figure: Figure
    wide: bool = False
    # Whether only colour tells the policies apart.
    keyed: bool = False


def render(study: Study) -> str:
    comparison, colours = study.comparison, plots.colours(study)
    with plot_style():
        panels = "\n".join(_panel(panel, colours) for panel in _panels(study)) if comparison.requests else ""
    return Template(files(__package__).joinpath("comparison.html").read_text("utf-8")).substitute(
        pool=_text(comparison.pool),
        subject=_text(subject(comparison)),
        verdict=_text(_verdict(comparison)),
        table=_table(comparison, colours),
        remarks=_text(" ".join(remarks(comparison))),
        panels=panels,
    )


def _text(text: str) -> str:
    return escape(printable(text))


def _verdict(comparison: Comparison) -> str:
    best = next(row for row in comparison.policies if row.policy == comparison.best)
    tied = [row.policy for row in comparison.policies if row.objective == best.objective]
    if len(tied) == len(comparison.policies):
        opening = "Every policy reaches the same objective" if len(tied) > 1 else f"{best.policy} ran alone"
    else:
        opening = f"{', '.join(tied)} {'do' if len(tied) > 1 else 'does'} best"
    if best.ratio is None:
        return f"{opening}."
    return f"{opening}, within a factor of {format_ratio(best.ratio)} of the best allocation in hindsight."


def _keyed(policy: str, colours: dict[str, str]) -> str:
    return f'<span class="key"><i style="background:{colours[policy]}"></i>{_text(policy)}</span>'


def _table(comparison: Comparison, colours: dict[str, str]) -> str:
    headings, rows = summary_table(comparison)
    lines = ["<thead><tr>", *(f"<th>{_text(heading)}</th>" for heading in headings), "</tr></thead><tbody>"]
    for policy, *cells in rows:
        lines.append('<tr class="best">' if policy == comparison.best else "<tr>")
        lines += [
            f"<td>{_keyed(policy, colours)}</td>",
            *(f"<td>{_text(cell)}</td>" for cell in cells),
            "</tr>",
        ]
    return "".join(lines) + "</tbody>"


def _panel(panel: Panel, colours: dict[str, str]) -> str:
    keys = "".join(_keyed(policy, colours) for policy in colours)
    legend = f'<p class="legend">{keys}</p>' if panel.keyed else ""
    return (
        f'<figure class="card{" wide" if panel.wide else ""}"><figcaption><h2>{panel.title}</h2>'
        f"<p>{panel.caption}</p></figcaption>{legend}{inline_svg(panel.figure)}</figure>"
    )


def _panels(study: Study) -> Iterator[Panel]:
    comparison = study.comparison
    band = " Bands span the seeds." if len(comparison.seeds) > 1 else ""
    panels = []
    if study.bounds:
        caption = f"Each point compares the requests so far; 1 is optimal.{band}"
        panels.append(Panel("Ratio over time", caption, plots.ratio_over_time(study), keyed=True))
    caption = "The dashed line is the bound on the optimum." if study.bounds else "After each request."
    panels.append(Panel("Objective over time", caption + band, plots.objective_over_time(study), keyed=True))
    title = "Cost breakdown" if comparison.sense == "min" else "Value admitted"
    panels.append(Panel(title, "The objective after the last request.", plots.cost_breakdown(study)))
    if any(row.rejections for row in comparison.policies):
        panels.append(Panel("Rejections", "By the cause that decided each.", plots.rejections(study)))
    yield from panels
    yield _loads(study, starts_row=len(panels) % 2 == 0)


def _loads(study: Study, starts_row: bool) -> Panel:
    title, caption = {
        "covering": ("Load per packing row", "Use over limit"),
        "facility": ("Load per node", "Load over capacity"),
        "admission": ("Load per node", "The fullest resource of each node"),
    }[study.comparison.kind]
    caption += " at the end, for the first seed." if len(study.comparison.seeds) > 1 else " at the end."
    if not plots.names_nodes(study):
        return Panel(title, caption, plots.load_profile(study, starts_row), starts_row, keyed=True)
    wide = starts_row or len(next(iter(study.runs.values()))[0].nodes) > _NODES_IN_HALF_WIDTH
    return Panel(title, caption, plots.load_by_node(study, wide), wide)
