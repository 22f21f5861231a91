import pytest

from buswave.errors import ConfigurationError
from buswave.models.timing.corridor_file import corridor_toml, load_corridor
from support.corridors import bare_corridor, edited, random_corridor
from support.shared import shared


def written(tmp_path, text):
    path = tmp_path / "street.toml"
    path.write_text(text, encoding="utf-8")
    return path


def test_a_corridor_survives_its_file_whatever_its_names(tmp_path):
    corridor = edited(random_corridor(3), {"name": 'Rue "A"\\\n[[signals]] é', "signals.1.name": "5th & Main # 2"})
    assert load_corridor(written(tmp_path, corridor_toml(corridor))) == corridor


def test_keys_left_out_stay_out_of_the_file():
    text = corridor_toml(bare_corridor([40, 40], [30]))
    assert "stops" not in text and "position_m" not in text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("green_s = 42", "green_s = 95", ["S2", "outbound.green_s", "cross street"]),
        ("green_s = 42", "green_s = 5", ["S2", "min_green_s"]),
        ("green_s = 42", "green_s = -1", ["S2", "green_s"]),
        ("green_s = 42", "gren_s = 42", ["S2", "green_s"]),
        ("green_s = 42", "green_s = 42, left_s = 3", ["S2", "left_s", "no green"]),
        ('id = "S3"', 'id = "S1"', ["S1", "2 times"]),
        ("car_s = 31", "car_s = 31, bus_run_max_s = 20", ["bus_run_max_s"]),
        ("cycle_s = 100", "cycle_s = 100\ncycle_range_s = [120, 80]", ["cycle_range_s"]),
        ("cycle_s = 100", 'cycle_s = 100\nperiod = "rush"', ["period", "am_peak"]),
    ],
)
def test_a_wrong_file_gets_the_signal_and_the_key(tmp_path, old, new, words):
    text = corridor_toml(bare_corridor([40, 42, 44], [30, 31])).replace(old, new, 1)
    with pytest.raises(ConfigurationError) as refusal:
        load_corridor(written(tmp_path, text))
    assert all(word in str(refusal.value) for word in ["street.toml", *words])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"signals.2.position_m": 1}, "signal S3: position_m"),
        ({"links.0.inbound.stops": [{"at_m": 5000, "dwell_s": 9}]}, r"S2 to S1 \(inbound\).*at_m"),
        ({"links.2": None}, "4 signals need 3 links"),
    ],
)
def test_distances_and_links_must_agree(changes, words):
    with pytest.raises(ValueError, match=words):
        edited(random_corridor(1), changes)


def test_there_is_a_limit_on_signals():
    with pytest.raises(ValueError, match="2 to 60 signals"):
        bare_corridor([40] * 61, [30] * 60)


@pytest.mark.parametrize(
    ("path", "key", "place"),
    [
        ("signals.1.inbound.lanes", "lanes", "signal S2: inbound.lanes"),
        ("signals.2.cross.vph", "cross.vph", "signal S3: cross.vph"),
        ("links.1.inbound.car_s", "car_s", r"link S3 to S2 \(inbound\): car_s"),
        ("buses_per_hour", "buses_per_hour", "buses_per_hour"),
    ],
)
def test_a_missing_key_is_named_with_its_place(path, key, place):
    with pytest.raises(ConfigurationError, match=f"{place} is missing, and this needs it"):
        edited(random_corridor(1), {path: None}).require("this", key)


def test_a_sites_file_may_leave_out_what_is_measured():
    corridor = load_corridor(shared("data/wmata/corridors/u-street.toml"))
    assert len(corridor.missing("bus_run_s")) == 18
