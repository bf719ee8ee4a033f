"""Servers on loopback that get as far as showing who they are."""

import contextlib
import datetime
import http.server
import socket
import ssl
import threading
from functools import cache
from ipaddress import ip_address

import paramiko
import yaml
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from nornir import InitNornir

from anypro_nornir.formats.site import load_site
from tests.routers.devices.network import LIVE, PASSWORD, TEST, USER, A


@cache
def host_key(name):
    return paramiko.RSAKey.generate(2048) if name == "rsa" else paramiko.ECDSAKey.generate()


class Server:
    """Hands each connection to `serve`. `passwords` are the credentials that it was sent."""

    def __init__(self, serve):
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.port, self.passwords = self._socket.getsockname()[1], []
        threading.Thread(target=self._accept, args=[serve], daemon=True).start()

    def _accept(self, serve):
        with contextlib.suppress(OSError):
            while connection := self._socket.accept()[0]:
                with connection, contextlib.suppress(OSError, EOFError, paramiko.SSHException):
                    connection.settimeout(10)
                    serve(connection, self.passwords)

    def close(self):
        self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


def ssh_server(whose="router"):
    """It refuses every password."""

    def serve(connection, passwords):
        class Refusing(paramiko.ServerInterface):
            def check_auth_password(self, username, password):
                passwords.append(password)
                return paramiko.AUTH_FAILED

        with paramiko.Transport(connection) as transport:
            transport.add_server_key(host_key(whose))
            transport.start_server(server=Refusing())
            transport.join(5)

    return Server(serve)


def old_ssh_server():
    """It offers only a key exchange that no paramiko since 5 has."""

    def serve(connection, _):
        offer = paramiko.Message()
        offer.add_bytes(bytes([20]) + bytes(16))
        names = ["diffie-hellman-group1-sha1", "ssh-rsa", *["aes128-ctr"] * 2, *["hmac-sha1"] * 2]
        for name in [*names, "none", "none", "", ""]:
            offer.add_string(name)
        payload = offer.add_boolean(False).add_int(0).asbytes()
        padding = 4 + (-len(payload) - 9) % 8
        size = (len(payload) + padding + 1).to_bytes(4, "big")
        connection.sendall(b"SSH-2.0-Cisco-1.25\r\n" + size + bytes([padding]) + payload)
        connection.sendall(bytes(padding))
        while connection.recv(4096):
            pass

    return Server(serve)


def https_server(pem):
    """It has a self-signed certificate, written to `pem`, and refuses every password."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=router"), datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    form = serialization.Encoding.PEM
    secret = key.private_bytes(
        form, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    pem.write_bytes(certificate.public_bytes(form) + secret)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)

    def serve(connection, passwords):
        class Refusing(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                passwords.append(self.headers["Authorization"])
                self.send_error(401)

            def log_message(self, *_):
                pass

        with context.wrap_socket(connection, server_side=True) as wrapped:
            Refusing(wrapped, ("127.0.0.1", 0), None)

    return Server(serve)


def reach(folder, platform, port, *, ssh_config="", hostname="127.0.0.1", **optional_args):
    """A Nornir object and a site, for one router on loopback."""
    host = {"hostname": hostname, "port": port, "platform": platform}
    host |= {"username": USER, "password": PASSWORD}
    host["connection_options"] = {"napalm": {"extras": {"optional_args": optional_args}}}
    site = {"asn": 64500, "prefixes": {"test": str(TEST), "live": str(LIVE)}}
    site["pops"] = {"fra": {"lat": 50, "lon": 8}}
    site["ingresses"] = [{"name": "a", "pop": "fra", "router": "r1", "neighbor": A}]
    (folder / "hosts.yaml").write_text(yaml.safe_dump({"r1": host}))
    (folder / "anypro.yaml").write_text(yaml.safe_dump(site))
    (folder / "ssh_config").write_text(ssh_config)
    nr = InitNornir(
        inventory={"plugin": "SimpleInventory", "options": {"host_file": folder / "hosts.yaml"}},
        ssh={"config_file": str(folder / "ssh_config")},
        logging={"enabled": False},
    )
    return nr, load_site(folder / "anypro.yaml")
