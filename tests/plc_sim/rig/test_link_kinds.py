"""The site file that goes live is played as it is, and nothing of the plant's is touched."""

import pytest

from hilgw.links.pki.certificates import new_identity, save_identity
from hilgw.runtime.emulation import played, redirected
from hilgw.store.loop_state import load_loop_state
from tests.loops import reach
from tests.sites import AUTO

URL = "modbus://127.0.0.1:5020"
PASSWORD = 'user = "gw"\npassword_file = "password.txt"'
CERTIFICATE = 'user_certificate = "user/certificate.der"\nuser_key = "user/key.pem"'


async def test_a_serial_line_is_played_as_rtu_over_loopback(pid_rig):
    rig = await pid_rig(AUTO, (URL, "modbus+rtu:///dev/null/port?baud=9600"), link="modbus")
    await reach(rig, "controlling")
    assert rig.gateway.scanners["basin"].view()["url"].startswith("modbus+rtu://127.0.0.1:")
    assert played(rig.site, rig.emulator.report()) == []


async def test_a_serial_plcs_state_is_stored_as_a_plants(pid_rig):
    database = (await pid_rig((URL, "modbus+rtu:///dev/null/port"))).gateway.database
    assert load_loop_state(database, "level", False).result()
    assert not load_loop_state(database, "level", True).result()


@pytest.mark.parametrize(
    ("key", "login"),
    [("url", ""), ("url", PASSWORD), ("url", CERTIFICATE), ("listen", PASSWORD)],
    ids=["anonymous", "password", "certificate", "listen"],
)
async def test_a_secure_link_is_played_without_the_folder_of_certificates(
    pid_rig, tmp_path, key, login
):
    (tmp_path / "password.txt").write_text("a secret\n")
    if login == CERTIFICATE:
        save_identity(new_identity(), tmp_path / "user")
    edits = ('security = "none"', login), ("url =", f"{key} =")
    rig = await pid_rig(*edits, link="opcua")
    await rig.run_until(lambda: rig.gateway.scanners["basin"].connected, 1)
    security = rig.gateway.site.plcs["basin"].device.security
    assert security.encrypt
    assert security.pinned
    assert not (tmp_path / "certificates").exists()


async def test_the_gateways_servers_move_to_loopback(pid_rig):
    listen = (f'url = "{URL}"', 'listen = "modbus://192.0.2.1:502"\npeers = ["192.0.2.10"]')
    scada = ("[plc.basin]", '[scada]\nlisten = "opc.tcp://192.0.2.1:4840"\n[plc.basin]')
    rig = await pid_rig(listen, scada)
    await rig.run_until(lambda: rig.gateway.scanners["basin"].connected, 1)
    site = redirected(rig.site, rig.emulator.report())
    assert site.scada.endpoint.host == site.plcs["basin"].device.endpoint.host == "127.0.0.1"


async def test_a_subscribed_link_is_polled_in_lock_step(pid_rig):
    rig = await pid_rig(
        AUTO, ('security = "none"', 'security = "none"\nsubscribe = true'), link="opcua"
    )
    assert await reach(rig, "controlling") == await reach(await pid_rig(AUTO), "controlling")
