from hilgw.reports.offline import plotly_path


async def test_plotly_is_compressed_only_for_a_client_that_takes_it_so(api):
    answers = [
        await api.nobody.get("/page/plotly.js", headers={"Accept-Encoding": accepted})
        for accepted in ("br, gzip;q=0.5", "identity", "gzip;q=0")
    ]
    assert [each.headers.get("content-encoding") for each in answers] == ["gzip", None, None]
    assert {each.content for each in answers} == {plotly_path().read_bytes()}
    assert {each.headers["vary"] for each in answers} == {"Accept-Encoding"}
    small, whole, _ = (each.headers for each in answers)
    assert int(small["content-length"]) < 0.4 * int(whole["content-length"])
    assert small["etag"] != whole["etag"]
