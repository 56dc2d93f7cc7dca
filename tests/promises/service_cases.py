"""A scheduler's jobs and the dashboard's routes, on loopback. Add cases, and never alter one."""

import json
import time
from functools import partial
from urllib.request import ProxyHandler, build_opener

from promises import limits
from promises.bases import STEADY, new_folder
from promises.call_cases import store
from promises.facts import names_of

import soilens

PAGE_ROUTES = ["", "/", "/page.js", "/charts.js", "/page.css", "/logo.svg", "/bokeh.min.js", "/bokeh-api.min.js"]


def get(url):
    """The kind of content and the content. Any status but success raises."""
    with build_opener(ProxyHandler({})).open(url, timeout=60) as response:
        return response.headers.get_content_subtype().removeprefix("x-"), response.read()


def keys_of(data, path=""):
    """The dotted path of every key in JSON data. The items of a list share one path."""
    paths = set()
    if isinstance(data, dict):
        for key, value in data.items():
            paths |= {path + key, *keys_of(value, f"{path}{key}.")}
    elif isinstance(data, list):
        for item in data:
            paths |= keys_of(item, path)
    return paths


def routes_of(page):
    kinds = {f"soilens{route}": get(page + route)[0] for route in [*PAGE_ROUTES, "/jobs", "/figures"]}
    return {"routes": kinds, "keys of jobs": dict.fromkeys(sorted(keys_of(json.loads(get(f"{page}/jobs")[1]))))}


def complete_figures(page):
    """The server reads a store a part at a time, and says so while it is behind."""
    deadline = time.monotonic() + 60
    while (figures := json.loads(get(f"{page}/figures?job=1")[1]))["behind"]:
        assert time.monotonic() < deadline
    return figures


def view(kind):
    with soilens.view(store(kind)) as viewer:
        routes = routes_of(viewer.url)
        figures = complete_figures(viewer.url)
        return routes | {
            "viewer": names_of(viewer),
            "root": get(viewer.url.removesuffix("soilens"))[0],
            "keys of figures": dict.fromkeys(sorted(keys_of(figures))),
            "menus": dict.fromkeys(menu["key"] for menu in figures["menus"]),
        }


def jobs():
    """Without workers a job waits, and so can be listed and cancelled at leisure."""
    with soilens.serve(0, port=0, dashboard_port=0) as service, soilens.connect(service.scheduler.address) as client:
        submitted = soilens.submit(STEADY | {"title": "Waiting"}, new_folder(), client)
        return routes_of(service.dashboard_link.removesuffix("status") + "soilens") | {
            "submitted": names_of(submitted),
            "listed": soilens.jobs(client),
            "cancelled": soilens.cancel(submitted.id, client),
        }


def certificates():
    return dict.fromkeys(sorted(file.name for file in soilens.make_certificates(new_folder() / "keys").iterdir()))


CASES = {f"view {kind}": (partial(view, kind), limits.names_only) for kind in ("watershed", "swept", "inversion")}
CASES["jobs"] = (jobs, limits.names_only)
CASES["certificates"] = (certificates, limits.names_only)
