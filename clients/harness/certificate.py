"""Certificates for a relay that speaks TLS."""

import ssl
import subprocess


class Certificate:
    """Self-signed, for a name such as `IP:127.0.0.1`. Clients trust the file at `path`; a server uses `context`."""

    def __init__(self, folder, name):
        self.path, key = folder / "certificate.pem", folder / "key.pem"
        command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        names = ["-subj", f"/CN={folder.name}", "-addext", f"subjectAltName={name}"]
        subprocess.run([*command, *names, "-keyout", key, "-out", self.path], check=True, capture_output=True)
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.load_cert_chain(self.path, key)
