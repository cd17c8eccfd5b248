"""A real SMTP server on loopback, which keeps what it is given."""

from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from support.prefect_server import free_port

LOGIN = ("desk@ward.invalid", "pa55/word")


class Mailbox:
    """`refusals` gives the answers that an address gets, one to a try, before it is accepted."""

    def __init__(self, port):
        self.port, self.url = port, f"smtp://127.0.0.1:{port}"
        self.mails, self.recipients, self.refusals = [], [], {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.refusals.get(address):
            return self.refusals[address].pop(0)
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        self.recipients.append(envelope.rcpt_tos)
        return "250 OK"


def check_login(server, session, envelope, mechanism, given):
    return AuthResult(success=(given.login.decode(), given.password.decode()) == LOGIN, handled=False)


@contextmanager
def mail_server(**options):
    box = Mailbox(free_port())
    controller = Controller(box, "127.0.0.1", box.port, server_hostname="localhost", ready_timeout=60, **options)
    controller.start()
    try:
        yield box
    finally:
        controller.stop()
