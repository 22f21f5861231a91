"""`buswave export`, read back by other libraries."""

import csv
import json
from datetime import datetime
from io import BytesIO

import h3
import pandas as pd
import polars as pl
import pytest

from buswave.cli import export as export_command
from buswave.cli.main import main
from buswave.warehouse.exports import write_export
from buswave.warehouse.site import Site
from buswave.warehouse.snapshot import Snapshot
from support import sites
from support.republishing import FORMULA, MARKUP, copied, give_hostile_names


def exported(folder, table, path, *flags):
    assert main(["export", str(folder), table, str(path), *flags]) == 0
    return path


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_formulas_are_defused_in_csv_and_only_there(demo_site, tmp_path):
    site = copied(demo_site, tmp_path / "site")
    give_hostile_names(site)
    stops = csv_rows(exported(site.folder, "stops", tmp_path / "stops.csv"))
    assert {stop["name"] for stop in stops} == {MARKUP, f"'{FORMULA}"}
    assert all(float(stop["lon"]) < 0 for stop in stops)
    assert set(pd.read_parquet(exported(site.folder, "stops", tmp_path / "stops.parquet"))["name"]) == {MARKUP, FORMULA}
    features = json.loads(exported(site.folder, "stops", tmp_path / "stops.geojson").read_text())["features"]
    assert {feature["properties"]["name"] for feature in features} == {MARKUP, FORMULA}


@pytest.mark.parametrize("text", ["=A1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1"])
def test_every_start_of_a_formula_is_defused_in_cells_and_headings(demo_site, text):
    file = BytesIO()
    write_export(Snapshot.open(Site.existing(demo_site)), [pl.DataFrame({text: [text]})], ".csv", file)
    file.seek(0)
    assert pd.read_csv(file).to_dict("list") == {f"'{text}": [f"'{text}"]}


def test_every_format_holds_every_row_of_many_batches_with_local_times(demo_site, tmp_path, monkeypatch):
    monkeypatch.setattr(export_command, "BATCH_ROWS", 500)
    day = ("--from", "2026-03-10", "--to", "2026-03-10")
    instants = sorted(
        at
        for (at,) in sites.query(demo_site, "SELECT passed_at FROM signal_passages WHERE service_date = '2026-03-10'")
    )
    paths = [
        exported(demo_site, "signal_passages", tmp_path / f"rows.{end}", *day) for end in ("csv", "parquet", "geojson")
    ]
    texts = [row["passed_at"] for row in csv_rows(paths[0])]
    assert len(instants) > 1000
    assert sorted(map(datetime.fromisoformat, texts)) == instants
    assert all(text.endswith("-05:00") for text in texts)
    assert sorted(pd.read_parquet(paths[1])["passed_at"]) == instants
    assert [each["properties"]["passed_at"] for each in json.loads(paths[2].read_text())["features"]] == texts


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        ("sublinks", "LineString"),
        ("signals", "Point"),
        ("sublink_time_lost", "LineString"),
        ("car_calibration", "LineString"),
        ("stop_dwell", "Point"),
        ("tsp_sites", "Point"),
        ("area_time_lost", "Polygon"),
        ("plans", "MultiLineString"),
        ("patterns", "MultiLineString"),
        ("routes", "MultiLineString"),
    ],
)
def test_geojson_puts_each_row_in_the_town(demo_site, tmp_path, table, kind):
    [(lat, lon)] = sites.query(demo_site, "SELECT avg(lat), avg(lon) FROM stops")
    features = json.loads(exported(demo_site, table, tmp_path / "map.geojson").read_text())["features"]
    assert [(len(features),)] == sites.query(demo_site, f"SELECT count(*) FROM {table}")
    assert {feature["geometry"]["type"] for feature in features} == {kind}
    for feature in features:
        point = feature["geometry"]["coordinates"]
        while isinstance(point[0], list):
            point = point[-1]
        assert h3.great_circle_distance((lat, lon), point[::-1]) < 5


def test_a_table_with_no_rows_keeps_its_columns(demo_site, tmp_path):
    never = ("--to", "2020-01-01")
    assert exported(demo_site, "pings", tmp_path / "a.csv", *never).read_text().startswith("service_date,vehicle_id,")
    assert "lat" in pd.read_parquet(exported(demo_site, "pings", tmp_path / "a.parquet", *never))
    assert json.loads(exported(demo_site, "pings", tmp_path / "a.geojson", *never).read_text())["features"] == []


@pytest.mark.parametrize(
    ("words", "sentence"),
    [
        (["stop", "old.csv"], "Did you mean stops?"),
        (["stops; SELECT 1", "old.csv"], "no table or view named"),
        (["stops", "old.xlsx"], "must be one of .csv, .parquet, .geojson"),
        (["service_days", "old.geojson"], "no place on a map"),
        (["stops", "old.csv", "--from", "2026-03-10"], "service_date column"),
    ],
)
def test_a_wrong_call_gets_a_sentence_and_spoils_no_file(demo_site, tmp_path, capsys, words, sentence):
    old = tmp_path / words[1]
    old.write_text("kept")
    assert main(["export", str(demo_site), words[0], str(old), *words[2:]]) == 2
    assert sentence in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
