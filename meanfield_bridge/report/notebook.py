"""A Result in a notebook: its report in a frame, so that neither's style reaches the other."""

from markupsafe import Markup

from meanfield_bridge.report import html, terminal
from meanfield_bridge.report.sweep.page import render_sweep
from meanfield_bridge.report.sweep.summary import Summary
from meanfield_bridge.result import Result

_FRAME = Markup(
    '<p>{}</p><iframe sandbox title="Report" srcdoc="{}" '
    'style="width: 100%; height: 36rem; border: 1px solid #dde2e8; resize: vertical"></iframe>'
)


def as_html(result: Result) -> str:
    if result.points is not None:
        page = render_sweep(result, Summary(result), None)
    elif result.expectations is not None:
        page = html.render_suite(result)
    elif result.branches is not None:
        page = html.render_branches(result)
    elif result.measured is not None and result.targets is None:
        page = html.render(result)
    else:
        return html.template("tables").render(result=result, tables=terminal.tables_of(result))
    return str(_FRAME.format(result.finding, page))
