"""A rig whose gateway serves SCADA, with tokens for an operator `ann` and a viewer `bob`."""

import contextlib
from dataclasses import replace
from types import SimpleNamespace

from hilgw.links.pki.certificates import own_identity, save_identity
from hilgw.scada.server import serving
from hilgw.store.database import Database
from hilgw.store.tokens import TokenRole, User, add_token
from plc_sim.rig.rig import Rig
from tests.hilgw.links.opcua.clients import identity, secure_client, trust
from tests.sites import pid_site

SCADA = '[scada]\nlisten = "opc.tcp://127.0.0.1:4841"\n'


def scada_site(folder, *edits, anonymous=False, port=0, **options):
    table = f"{SCADA}anonymous_read = {anonymous}\n".lower()
    site = pid_site(folder, ("[plc.basin]", table + "[plc.basin]"), *edits, **options)
    return with_certificates(site, port)


def with_certificates(site, port=0):
    save_identity(own_identity(None), site.certificates / "own")
    trust(site.certificates, "scada", identity("known").certificate)
    return replace(
        site, scada=replace(site.scada, endpoint=replace(site.scada.endpoint, port=port))
    )


@contextlib.asynccontextmanager
async def served_plant(site):
    with Database(None) as database:
        tokens = {
            "ann": add_token(database, User("ann", TokenRole.OPERATOR)),
            "bob": add_token(database, User("bob", TokenRole.VIEWER)),
        }
        async with Rig(site) as rig, serving(rig.gateway, [database]) as port:
            await rig.run(1)
            url = f"opc.tcp://127.0.0.1:{port}"

            def client(user="", password=None, **options):
                password = tokens.get(user, "") if password is None else password
                certificate = own_identity(None).certificate
                return secure_client(url, certificate, user=user, password=password, **options)

            yield SimpleNamespace(rig=rig, url=url, tokens=tokens, database=database, client=client)
