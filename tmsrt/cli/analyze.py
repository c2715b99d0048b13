"""`tmsrt analyze`: one command for each study, each in its own `analyze_NAME` module."""

import typer

from tmsrt.cli import (
    analyze_directed,
    analyze_local_activity,
    analyze_networks,
    analyze_response_map,
    analyze_tep,
)

app = typer.Typer(
    help="Run a published analysis; writes tidy TSV files and an HTML report.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.command("tep")(analyze_tep.tep)
app.command("communities")(analyze_networks.communities)
app.command("rest-networks")(analyze_networks.rest_networks)
app.command("response-map")(analyze_response_map.response_map)
app.command("directed")(analyze_directed.directed)
app.command("local-activity")(analyze_local_activity.local_activity)
