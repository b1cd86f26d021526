"""TLS and SASL listeners for the local broker, with certificates made for the run.

Access control is on. USER and the plain listener may do anything, and a token's subject may do
only what a test grants it.
"""

import base64
import json
import time

import trustme
from cryptography.hazmat.primitives import serialization as s

from worker.local.child import free_port

USER, PASSWORD = "agent", "s3cret-horse"


class SecureListeners:
    def __init__(self, folder):
        authority = trustme.CA()
        client = authority.issue_cert("client.example")
        self.ca, self.cert, self.key = (folder / f"{name}.pem" for name in ("ca", "cert", "key"))
        authority.cert_pem.write_to_path(self.ca)
        client.cert_chain_pems[0].write_to_path(self.cert)
        client.private_key_pem.write_to_path(self.key)
        self.ports = {each: free_port() for each in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
        server = authority.issue_cert("127.0.0.1")
        scram = ("SCRAM-SHA-256", "SCRAM-SHA-512")
        settings = {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.key": _pkcs8(server.private_key_pem.bytes()),
            "ssl.keystore.certificate.chain": server.cert_chain_pems[0].bytes().decode(),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.certificates": authority.cert_pem.bytes().decode(),
            "listener.name.ssl.ssl.client.auth": "required",
            "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "SCRAM-SHA-256,OAUTHBEARER",
            # This validator checks a token's subject and expiry, but takes it unsigned.
            "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": (
                "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker";'
            ),
            "listener.name.sasl_plaintext.oauthbearer.connections.max.reauth.ms": "3600000",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": f"User:ANONYMOUS;User:{USER}",
            "ssl.principal.mapping.rules": f"RULE:^.*$/{USER}/",
            "sasl.enabled.mechanisms": ",".join(("PLAIN", *scram)),
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                "org.apache.kafka.common.security.plain.PlainLoginModule required "
                f'user_{USER}="{PASSWORD}";'
            ),
        }
        for listener in ("sasl_ssl", "sasl_plaintext"):
            for mechanism in scram:
                settings[f"listener.name.{listener}.{mechanism.lower()}.sasl.jaas.config"] = (
                    "org.apache.kafka.common.security.scram.ScramLoginModule required;"
                )
        self.broker_options = {
            "listeners": self.ports,
            "settings": "".join(f"{k}={' '.join(v.split())}\n" for k, v in settings.items()),
            "format_options": [f"--add-scram={m}=[name={USER},password={PASSWORD}]" for m in scram],
        }

    def token_environment(self, **settings):
        settings |= {
            "BROKER": f"127.0.0.1:{self.ports['SASL_PLAINTEXT']}",
            "SECURITY_PROTOCOL": "SASL_PLAINTEXT",
            "SASL_MECHANISM": "OAUTHBEARER",
        }
        return {f"WEMSETTLE_{name}": str(value) for name, value in settings.items()}

    def environment(self, protocol, mechanism=None):
        settings = {"BROKER": f"127.0.0.1:{self.ports[protocol]}", "SECURITY_PROTOCOL": protocol}
        if protocol.endswith("SSL"):
            settings["TLS_CA_FILE"] = self.ca
        if mechanism:
            settings |= {"SASL_MECHANISM": mechanism, "SASL_USERNAME": USER}
            settings["SASL_PASSWORD"] = PASSWORD
        else:
            settings |= {"TLS_CERT_FILE": self.cert, "TLS_KEY_FILE": self.key}
        return {f"WEMSETTLE_{name}": str(value) for name, value in settings.items()}


def token_for(subject, life_seconds=3600):
    parts = [
        {"alg": "none"},
        {"sub": subject, "iat": time.time() - 60, "exp": time.time() + life_seconds},
    ]
    return "".join(
        f"{base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip('=')}."
        for part in parts
    )


def _pkcs8(pem):
    """The only form of key that Kafka reads."""
    key = s.load_pem_private_key(pem, None)
    return key.private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption()).decode()
