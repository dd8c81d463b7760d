"""Drives a real Apache Superset against Asterism, and saves a screenshot of the chart.

Run it with the Python of an environment that has apache-superset, psycopg2-binary and rich, with
chromium and chromium-driver installed. Superset 6.1.0 also needs flask-caching held at 2.3.1.

    python tests/superset/chart.py path/to/asterism docs/superset.png
"""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import requests
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

SUPERSET = Path(sys.executable).parent / "superset"
TABLES = """
CREATE TABLE callers AS SELECT n AS id, (ARRAY['Lagos', 'Lima', 'Oslo', 'Pune'])[n % 4 + 1] AS city,
  timestamp '2024-01-01' + n * interval '4 hours' AS joined FROM generate_series(0, 2189) AS n;
CREATE TABLE calls AS SELECT n % 2190 AS caller, s * s / 2250 AS callee
FROM (SELECT n, n * 7919 % 2213 AS s FROM generate_series(1, 40000) AS n)
"""
RANKS = """SELECT * FROM pagerank(vertices => callers, edges => calls,
  accumulate => ARRAY['city', 'joined'], damp_factor => 0.85)"""
METRIC = {"expressionType": "SQL", "sqlExpression": "SUM(pagerank)", "label": "Rank"}
AXIS = {
    "columnType": "BASE_AXIS",
    "expressionType": "SQL",
    "sqlExpression": "joined",
    "label": "joined",
}
PERIOD = "2024-02-01 : 2025-01-01"


def start(stack, command, port, **options):
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    stack.callback(process.wait)
    stack.callback(process.terminate)
    while True:
        assert process.poll() is None, command
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def start_superset(stack, folder, password):
    settings = folder / "settings.py"
    settings.write_text(f"SECRET_KEY = {secrets.token_hex()!r}\nWTF_CSRF_ENABLED = False\n")
    variables = os.environ | {"SUPERSET_HOME": str(folder), "SUPERSET_CONFIG_PATH": str(settings)}
    admin = "fab create-admin --username admin --firstname admin --lastname - --email a@example.com"
    for step in ["db upgrade", f"{admin} --password {password}", "init"]:
        done = subprocess.run(
            [SUPERSET, *step.split()], env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    port = free_port()
    start(
        stack,
        [SUPERSET, "run", "-h", "127.0.0.1", "-p", str(port), "--with-threads"],
        port,
        env=variables,
    )
    return f"http://127.0.0.1:{port}"


def make_chart(site, password, port):
    session = requests.Session()
    session.trust_env = False

    def call(path, **body):
        response = session.request(
            "POST" if body else "GET", f"{site}/api/v1/{path}", json=body or None
        )
        assert response.ok, (path, response.text)
        return response.json()

    token = call("security/login", username="admin", password=password, provider="db")[
        "access_token"
    ]
    session.headers["Authorization"] = f"Bearer {token}"
    uri = f"postgresql://asterism@127.0.0.1:{port}/asterism"
    database = call("database/", database_name="Asterism", sqlalchemy_uri=uri)["id"]
    tables = call(f"database/{database}/tables/?q=(schema_name:public)")["result"]
    assert [table["value"] for table in tables] == ["callers", "calls"]
    rows = call("sqllab/execute/", database_id=database, schema="public", sql=RANKS)["data"]
    assert len(rows) == 2190 and abs(sum(row["pagerank"] for row in rows) - 1) < 1e-9
    dataset = call("dataset/", database=database, schema="public", table_name="ranks", sql=RANKS)[
        "id"
    ]

    filters = [
        {"col": "city", "op": "NOT IN", "val": ["Oslo"]},
        {"col": "joined", "op": "TEMPORAL_RANGE", "val": PERIOD},
    ]
    query = {
        "columns": [AXIS | {"timeGrain": "P1M"}, "city"],
        "metrics": [METRIC],
        "filters": filters,
    }
    [result] = call("chart/data", datasource={"id": dataset, "type": "table"}, queries=[query])[
        "result"
    ]
    wanted = sum(
        row["pagerank"] for row in rows if row["city"] != "Oslo" and row["joined"] >= "2024-02"
    )
    assert len(result["data"]) == 11 * 3
    assert abs(sum(row["Rank"] for row in result["data"]) - wanted) < 1e-9

    simple = {"clause": "WHERE", "expressionType": "SIMPLE"}
    form = {
        "viz_type": "echarts_timeseries_bar",
        "x_axis": "joined",
        "time_grain_sqla": "P1M",
        "metrics": [METRIC],
        "groupby": ["city"],
        "adhoc_filters": [
            simple | {"subject": "city", "operator": "NOT IN", "comparator": ["Oslo"]},
            simple | {"subject": "joined", "operator": "TEMPORAL_RANGE", "comparator": PERIOD},
        ],
    }
    source = {"datasource_id": dataset, "datasource_type": "table", "viz_type": form["viz_type"]}
    return call(
        "chart/", slice_name="PageRank by month of joining", params=json.dumps(form), **source
    )["id"]


def photograph(site, password, chart, picture):
    options = webdriver.ChromeOptions()
    for flag in [
        "headless=new",
        "no-sandbox",
        "no-proxy-server",
        "disable-background-networking",
        "window-size=1400,1000",
    ]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService("/usr/bin/chromedriver")) as browser:
        wait = WebDriverWait(browser, 120)
        browser.get(f"{site}/login/")
        wait.until(lambda _: browser.find_element(By.ID, "username")).send_keys("admin")
        browser.find_element(By.ID, "password").send_keys(password + "\n")
        wait.until(lambda _: "/login" not in browser.current_url)
        browser.get(f"{site}/explore/?slice_id={chart}")
        wait.until(lambda _: browser.find_element(By.CSS_SELECTOR, ".chart-container canvas"))
        time.sleep(3)
        browser.save_screenshot(picture)


def main(binary, picture):
    with ExitStack() as stack:
        folder, password = (
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            secrets.token_hex(),
        )
        subprocess.run([binary, "sql", "--data", folder / "data", "-c", TABLES], check=True)
        port = free_port()
        flags = [
            "--data",
            folder / "data",
            "--listen",
            f"127.0.0.1:{port}",
            "--http",
            "127.0.0.1:0",
        ]
        start(stack, [binary, "serve", *flags], port)
        site = start_superset(stack, folder, password)
        photograph(site, password, make_chart(site, password, port), picture)
    print("passed")


if __name__ == "__main__":
    main(*sys.argv[1:])
