import json

import pytest

from buswave.errors import ConfigurationError
from support.web import serving

pytestmark = pytest.mark.xdist_group("flows")


def test_a_new_problem_and_a_failed_run_are_each_told_once(published):
    with serving(lambda _: (200, {}, b"")) as (url, requests):
        published.settings(f'[schedule]\nwebhook_url = "{url}/hook"')
        published.run()
        assert requests == []
        (published.folder / "inbox" / "notes.txt").write_text("no pings here")
        published.run()
        published.run()
        (published.folder / "gtfs.zip").unlink()
        with pytest.raises(ConfigurationError):
            published.run()
    refused, failed = (json.loads(body) for _, body in requests)
    assert (refused["outcome"], failed["outcome"]) == ("problems", "failed")
    assert "notes.txt" in refused["text"]
    assert "gtfs.zip" in failed["problems"][0]
