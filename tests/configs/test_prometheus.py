"""The shipped configuration, under the real Prometheus and Alertmanager."""

import json
import re
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from monitor.conditions import CONDITIONS
from tests.broker import program
from tests.processes import COMMAND, SERVICE, TIMEOUT_S, Running, bed, until

CONFIGS = Path(__file__).parents[2] / "configs"
PROMETHEUS, GRAFANA = CONFIGS / "prometheus", CONFIGS / "grafana"
DASHBOARD = json.loads((GRAFANA / "dashboards" / "ecg-monitor.json").read_text())
TARGETS = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]


def tool(line):
    name, *arguments = line.split()
    done = subprocess.run(
        [program(name), *arguments], cwd=PROMETHEUS, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "line",
    [
        "promtool check config prometheus.yml",
        "promtool test rules alerts.test.yml",
        "amtool check-config alertmanager.yml",
    ],
)
def test_the_tools_accept_the_files(line):
    assert "SUCCESS" in tool(line)


@pytest.mark.parametrize(
    ("labels", "receivers"),
    [
        ("alertname=EcgPatientAlarm team=clinical severity=critical", "ward-urgent"),
        ("alertname=EcgBedUnmonitored team=clinical severity=warning", "ward"),
        ("alertname=EcgMonitorDown team=engineering severity=critical", "ward-urgent,engineering"),
        ("alertname=EcgSlowEvents team=engineering severity=warning", "engineering"),
        ("alertname=EcgWatchdog", "watchdog"),
    ],
)
def test_routes(labels, receivers):
    routed = tool(f"amtool config routes test --config.file=alertmanager.yml {labels}")
    assert routed.strip() == receivers


def test_every_alert_has_a_unit_test_and_every_technical_condition_an_alert():
    rules = (PROMETHEUS / "alerts.yml").read_text()
    tested = re.findall(r"alertname: (\w+)\n", (PROMETHEUS / "alerts.test.yml").read_text())
    assert set(re.findall(r"alert: (\w+)", rules)) == set(tested)
    technical = {name for name, kind in CONDITIONS.items() if kind.technical}
    of_beds = {name for name in technical if not CONDITIONS[name].of_service}
    for pattern, names in (r'condition!~"(.+?)"', of_beds), (r'condition=~?"(.+?)"', technical):
        assert set("|".join(re.findall(pattern, rules)).split("|")) == names


def test_the_panels_use_the_provisioned_data_source():
    source = (GRAFANA / "provisioning" / "datasources" / "prometheus.yml").read_text()
    used = {panel["datasource"]["uid"] for panel in DASHBOARD["panels"] if "targets" in panel}
    assert used == set(re.findall(r"uid: (\S+)", source))


def adapt(folder, name, changes):
    text = (PROMETHEUS / name).read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_text(text)
    return folder / name


@contextmanager
def server(name, config, *options):
    """Run Prometheus or Alertmanager on a free port, and yield its address."""
    log = config.with_suffix(".log")
    command = [program(name), f"--config.file={config}", "--web.listen-address=127.0.0.1:0"]
    with log.open("w") as output, subprocess.Popen([*command, *options], stderr=output) as process:

        def address():
            text = log.read_text()
            assert process.poll() is None, text
            ready = name != "prometheus" or "Server is ready" in text
            return ready and re.search(r'"Listening on" address=(\S+)', text)

        try:
            yield until(address)[1]
        finally:
            process.kill()


@contextmanager
def pager(pages):
    """Take webhooks, and append each alert's receiver and labels to `pages`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            pages.extend((body["receiver"], alert["labels"]) for alert in body["alerts"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever).start()
        try:
            yield f"127.0.0.1:{http.server_port}"
        finally:
            http.shutdown()


def ask(address, path, **parameters):
    url = f"http://{address}/api/v1/{path}?{urlencode(parameters)}"
    with build_opener(ProxyHandler({})).open(url, timeout=TIMEOUT_S) as response:
        return json.load(response)["data"]


def start_stack(stack, folder, targets, pages):
    """Run the shipped files with other addresses and shorter waits. Return Prometheus's address."""
    webhook = stack.enter_context(pager(pages))
    routes = adapt(folder, "alertmanager.yml", {"127.0.0.1:5001": webhook, "wait: 10s": "wait: 1s"})
    options = f"--storage.path={folder / 'alerts'}", "--cluster.listen-address="
    manager = stack.enter_context(server("prometheus-alertmanager", routes, *options))
    adapt(folder, "alerts.yml", {"for: 15s": "for: 1s"})
    listed = json.dumps(targets) + "\n        labels: { twins: pair }" * (len(targets) > 1)
    changes = {'["127.0.0.1:9464"]': listed, "127.0.0.1:9093": manager}
    changes["interval: 5s"] = "interval: 1s"
    config = adapt(folder, "prometheus.yml", changes)
    return stack.enter_context(server("prometheus", config, f"--storage.tsdb.path={folder / 'db'}"))


def test_an_asystole_pages_the_ward_the_dashboard_has_data_and_a_dead_monitor_pages(
    tmp_path, mosquitto
):
    source = f'{{ kind = "mqtt", url = "{mosquitto.url}", topic = "ecg/+/samples" }}'
    beds = bed("ill", "asystole", speed=20) + bed("well", "sinus", speed=2)
    (tmp_path / "ward.toml").write_text(f"{SERVICE}{beds}[[wards]]\nsource = {source}\n")
    pages = []
    with ExitStack() as stack:
        service = stack.enter_context(Running(tmp_path / "ward.toml", "--http", "127.0.0.1:0"))
        target = service.logs(r"metrics on http://(\S+)/metrics")[1]
        prometheus = start_stack(stack, tmp_path, [target], pages)

        asystole = {"alertname": "EcgPatientAlarm", "bed": "ill", "condition": "asystole"}
        asystole |= {"priority": "high", "severity": "critical", "team": "clinical"}
        until(lambda: ("ward-urgent", asystole | {"job": "ecg-monitor"}) in pages)

        def has_data(expression):
            query = expression.replace("$bed", ".+").replace("$__rate_interval", "1m")
            results = ask(prometheus, "query", query=query)["result"]
            return any(result["value"][1] != "NaN" for result in results)

        assert TARGETS
        for query in TARGETS:
            print(query["expr"])  # a time-out then shows which
            until(lambda query=query: has_data(query["expr"]))
        variable = DASHBOARD["templating"]["list"][0]["query"]
        series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable).groups()
        assert ask(prometheus, f"label/{label}/values", **{"match[]": series}) == ["ill", "well"]
        assert not has_data('ALERTS{alertname="EcgPatientAlarm", bed="well"}')

        service.process.kill()
        down = {("ward-urgent", "EcgMonitorDown"), ("engineering", "EcgMonitorDown")}
        until(lambda: down <= {(receiver, labels["alertname"]) for receiver, labels in pages})


def test_twins_page_once_and_the_survivor_still_pages(tmp_path, mosquitto):
    source = f'{{ kind = "mqtt", url = "{mosquitto.url}", topic = "+/0/samples" }}'
    (tmp_path / "ward.toml").write_text(f"{SERVICE}[[wards]]\nsource = {source}\n")
    pages = []

    def arrest(bed):
        options = ["--mqtt", mosquitto.url, "--topic", f"{bed}/0/samples", "--speed", "15"]
        command = [*COMMAND, "simulate", "asystole", "--loop", *options]
        stack.callback(stack.enter_context(subprocess.Popen(command)).kill)

    def asystoles():
        return [(to, alert["bed"]) for to, alert in pages if alert.get("condition") == "asystole"]

    def downs():
        return [(to, a["severity"]) for to, a in pages if a["alertname"] == "EcgMonitorDown"]

    with ExitStack() as stack:
        options = tmp_path / "ward.toml", "--http", "127.0.0.1:0", "--data-dir"
        twins = [stack.enter_context(Running(*options, tmp_path / name)) for name in "ab"]
        targets = [twin.logs(r"metrics on http://(\S+)/metrics")[1] for twin in twins]
        prometheus = start_stack(stack, tmp_path, targets, pages)
        arrest("before")
        both = 'count(ecg_alarms_total{condition="asystole"} > 0) == 2'
        until(lambda: ask(prometheus, "query", query=both)["result"] and asystoles())
        clients = re.findall(r"connected from \S+ as (\S+)", (mosquitto.folder / "log").read_text())
        assert len(set(clients)) == len(clients) == 3  # the twins and the device; none displaced

        twins[0].process.kill()
        arrest("after")
        until(lambda: len(asystoles()) > 1 and downs())
        assert asystoles() == [("ward-urgent", "before"), ("ward-urgent", "after")]
        assert set(downs()) == {("engineering", "warning")}

        twins[1].process.kill()
        until(lambda: ("ward-urgent", "critical") in downs())
