"""A user's first day on the hub, with the things that go wrong on it. The data are simulated."""

import json
import re
import time
from collections.abc import Callable

from deploy.sandbox import documented
from deploy.sandbox.build import HUB
from deploy.sandbox.control_plane import kubectl, listed
from deploy.sandbox.hub_user import CellError, HubUser, Notebook
from deploy.sandbox.servers import expect, report, wait_for
from deploy.sandbox.site import HOST, USER, Site


def walk(site: Site) -> None:
    user = HubUser(HOST, site.trusted, USER, site.password)
    report("logged in over HTTPS")
    notebook = Notebook(user)
    _first_fit(user, notebook)
    _lose_a_worker(notebook)
    _store_in_the_home_folder(user, notebook)
    _adapt(notebook)
    _lose_the_cluster(notebook)
    _wait_for_a_pending_scheduler(notebook)
    _ask_for_too_many_clusters(notebook)


def _pods(role: str) -> list[str]:
    pods = listed("pods", "--selector", f"app.kubernetes.io/component=dask-{role}")
    return [pod["metadata"]["name"] for pod in pods if pod["status"]["phase"] in ("Pending", "Running")]


def _refusal(action: Callable[[], str]) -> str:
    try:
        return f"No error, but: {action()}"
    except CellError as error:
        return str(error)


def _first_fit(user: HubUser, notebook: Notebook) -> None:
    simulate, fit = documented.blocks(HUB, "python")
    shown = notebook.run(simulate)
    expect(len(_pods("worker")) == 1, "zd.connect() gave one worker pod, which wrote a store to the bucket")
    link = re.findall(r"Dask dashboard: (\S+)", shown)[0]
    expect("Dask" in user.request("GET", link).text, "the dashboard's link works")
    notebook.run(f"{fit}\nclient.wait_for_workers(2)")
    expect(len(_pods("worker")) == 2, "scaled to two worker pods")
    expect(notebook.value("bool(result.converged)"), "the fit converged")
    notebook.run(
        "with zd.connect('local', workers=1):\n    alone = zd.fit(tod, 'k98', free=['cloud'])\nzd.connect()"
    )
    expect(notebook.value("alone.chi2 == result.chi2"), "it equals a fit in the notebook's own pod")


def _lose_a_worker(notebook: Notebook) -> None:
    # The pod is deleted once it has done part of the fit. A second thread of the kernel says when that is.
    notebook.run(
        "import concurrent.futures, time\n"
        "def work_done():\n"
        "    return client.run(lambda dask_worker: dask_worker.state.executed_count)\n"
        "before = work_done()\n"
        "again = concurrent.futures.ThreadPoolExecutor().submit(zd.fit, tod, 'k98', free=['cloud'])\n"
        "while min(count - before[worker] for worker, count in work_done().items()) < 12:\n"
        "    time.sleep(0.05)"
    )
    victim = _pods("worker")[0]
    kubectl("delete", "pod", victim, "--grace-period=1", "--wait=false")
    notebook.run("while set(before) <= set(client.nthreads()):\n    time.sleep(0.05)")
    expect(not notebook.value("again.done()"), "a worker pod was deleted in mid-fit")
    expect(
        notebook.value("again.result().model == result.model"), "the fit's result is the same to the last bit"
    )
    notebook.run("client.wait_for_workers(2)")
    report("the gateway replaced the pod")


def _store_in_the_home_folder(user: HubUser, notebook: Notebook) -> None:
    user.type_in_terminal("zododask simulate mine.zarr --days 30 --rate 0.002 --bands dirbe-25")
    report("the command is found in a terminal")
    message = _refusal(lambda: notebook.run("zd.fit(zd.open_tod('mine.zarr'), 'k98', free=['cloud.i'])"))
    command = re.search(r"cannot see.*\n *(zododask copy .*)", message)
    expect(command, "a store in the home folder is refused with the command that copies it", message)
    user.type_in_terminal(command[1])
    fit = "bool(zd.fit(zd.open_tod('s3://team/mine.zarr'), 'k98', free=['cloud.i']).converged)"
    expect(notebook.value(fit), "the copy is fitted")


def _adapt(notebook: Notebook) -> None:
    # These are 4 s of work: one worker by the gateway's own target of 5 s, and more by ours of 1 s.
    notebook.run("zd.connect(workers=1)")
    wait_for("one worker", lambda: len(_pods("worker")) == 1)
    notebook.run(
        "zd.connect(adapt=(1, 2))\n"
        "def nap(_):\n    time.sleep(0.25)\n"
        "deadline = time.time() + 120\n"
        "while len(client.nthreads()) < 2 and time.time() < deadline:\n"
        "    client.gather(client.map(nap, range(16), pure=False))"
    )
    expect(
        notebook.value("len(client.nthreads())") == 2, "adapt= asks for workers to finish a pass in a second"
    )


def _lose_the_cluster(notebook: Notebook) -> None:
    kubectl("delete", "pod", *_pods("scheduler"))
    notebook.run("while client.status == 'running':\n    time.sleep(0.1)")
    message = _refusal(lambda: notebook.run("zd.fit(tod, 'k98', free=['cloud.i'])"))
    expect("ZododaskError" in message and "connect" in message, "a lost cluster is an error", message)


def _wait_for_a_pending_scheduler(notebook: Notebook) -> None:
    kubectl("cordon", "--selector=kubernetes.io/hostname")
    message = _refusal(lambda: notebook.run("zd.connect(timeout=10)"))
    expect(
        "ZododaskError" in message and "10 s" in message, "with no room for a pod, connect times out", message
    )
    wait_for("the pending scheduler to go", lambda: not _pods("scheduler"), 60)
    notebook.start("zd.connect()")
    wait_for("a pending scheduler", lambda: _pods("scheduler"), 60)
    time.sleep(2)
    notebook.interrupt()
    message = _refusal(notebook.finish)
    expect("KeyboardInterrupt" in message, "it can be interrupted", message)
    kubectl("uncordon", "--selector=kubernetes.io/hostname")
    notebook.run("client = zd.connect()")
    expect(len(_pods("scheduler")) == 1, "the next connect works, and no cluster is left behind")
    notebook.run("client.cluster.shutdown()")
    wait_for("the cluster to stop", lambda: not _pods("scheduler"), 60)


def _ask_for_too_many_clusters(notebook: Notebook) -> None:
    notebook.run(
        "import requests\n"
        "clusters = os.environ['DASK_GATEWAY__ADDRESS'] + '/api/v1/clusters/'\n"
        "login = {'Authorization': 'jupyterhub ' + os.environ['JUPYTERHUB_API_TOKEN']}\n"
        "def ask(_):\n    return requests.post(clusters, json={}, headers=login).json()\n"
        "answers = list(concurrent.futures.ThreadPoolExecutor(6).map(ask, range(6)))\n"
        "names = [answer['name'] for answer in answers if 'name' in answer]\n"
        "for name in names:\n    requests.delete(clusters + name, headers=login)"
    )
    answers = json.dumps(notebook.value("answers"))
    expect(notebook.value("len(names)") == 2, "six requests at once got the limit of two clusters", answers)
