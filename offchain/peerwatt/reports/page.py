"""One HTML page that needs no network and no script."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import count

import jinja2
from markupsafe import Markup

from peerwatt.reports.charts import draw, is_condensed
from peerwatt.simulation.exhibits import Chart, Graph, Heatmap, Section, Table


def render_page(
    title: str, subtitle: str, headlines: Mapping[str, str], notes: Sequence[str], sections: Sequence[Section]
) -> str:
    numbers = count()

    def svg(exhibit: Chart | Heatmap | Graph) -> Markup:
        return Markup(draw(exhibit, next(numbers)))

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["svg"] = svg
    environment.tests |= {"table": lambda exhibit: isinstance(exhibit, Table), "condensed": is_condensed}
    template = environment.from_string((files("peerwatt.reports") / "page.html").read_text(encoding="utf-8"))
    return template.render(
        title=title, subtitle=subtitle, headlines=headlines, notes=notes, sections=sections
    )
