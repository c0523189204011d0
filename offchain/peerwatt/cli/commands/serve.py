"""`peerwatt serve`: the oracle, with an API and a dashboard."""

import argparse
import gc
import os
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from peerwatt.api.server import listen, serving
from peerwatt.api.window import Window
from peerwatt.chain.node.devnet import devnet
from peerwatt.cli.commands import oracle
from peerwatt.cli.commands.devnet import port
from peerwatt.member.flags import connection
from peerwatt.model.errors import InputError
from peerwatt.model.plugins import offered
from peerwatt.oracle.desk import Desk


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=port, default=8000, metavar="N", help="0 takes a free one")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")
    parser.add_argument(
        "--rate", type=float, default=50, metavar="N", help="requests a second from one address"
    )
    oracle.configure(parser)
    parser.epilog = "With no deployment and no node, it starts a devnet of its own with generated homes."


def run(args: argparse.Namespace) -> int:
    if not 0 < args.rate < 10**9:
        raise InputError(f"--rate is {args.rate:g}; give more than zero")
    named = args.rpc or os.environ.get("PEERWATT_RPC") or args.deployment != Path("deployment.json")
    own_devnet = not named and not args.deployment.exists()
    neighbourhood = next(offered("NEIGHBOURHOODS", "neighbourhood"))
    programme = oracle.programme_of(args, neighbourhood.timetable if own_devnet else {})
    if own_devnet and programme.contract != neighbourhood.contract:
        raise InputError(
            f"the generated homes only trade in the default market; deploy first to run {programme.timetable.mechanism}"
        )

    with ExitStack() as running, suppress(KeyboardInterrupt):
        listener, homes = running.enter_context(listen(args.host, args.port)), None
        if own_devnet:
            folder = running.enter_context(tempfile.TemporaryDirectory())
            args.deployment, args.key = Path(folder, "deployment.json"), None
            node = running.enter_context(devnet(block_time=1))
            homes = neighbourhood(node, args.deployment, 60 * programme.timetable.slot_minutes)
        service = oracle.start_service(args, programme)
        desk = Desk.beside(args.deployment, connection(args, "server").community, service.desk.key)
        window = Window(desk, service, homes.note if homes else "")
        # Or else the collector walks all that is loaded, again and again, while every request waits.
        gc.freeze()
        url = running.enter_context(
            serving(window, listener, rate=args.rate, poll=args.poll, deployment_file=args.deployment)
        )
        print(f"The dashboard is at {url}/ and the API's schema at {url}/openapi.json", flush=True)
        print(f"The members' page is at {url}/home/", flush=True)
        if homes:
            print(f"{homes.note} Join in:\n  {homes.invitation} --server {url}", flush=True)
            homes.live(url, window.closing)
        window.closing.wait()
    return 0
