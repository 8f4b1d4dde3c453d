"""The other end of a FIX session. It writes and reads messages by hand, with none of the product's codec."""

import re
import socket
from datetime import UTC, datetime, timedelta

from clearing.fix import wire
from clearing.fix.services.conversation import Conversation
from tests.house import terms

WHOLE = re.compile(r"8=FIX.*?\x0110=\d{3}\x01", re.S)


def stamp(seconds=0):
    return f"{datetime.now(UTC) + timedelta(seconds=seconds):%Y%m%d-%H:%M:%S}"


def framed(body, version="FIX.4.4", length=None):
    """From fields that each end in a bar."""
    text = f"8={version}|9={length or len(body)}|{body}".replace("|", "\x01").encode("latin-1")
    return text + b"10=%03d\x01" % (sum(text) % 256)


def report(reference, series="TRM 2023-12", quantity=10, price=4100, buyer="A1", seller="B1", more=""):
    named = terms(series)
    expiry = f"{200 if len(named['expiry']) == 7 else 541}={named['expiry'].replace('-', '')}|"
    option = f"201={'PC'.index(named['right'])}|202={named['strike']}|" if named["right"] else ""
    start = f"916={named['start']:%Y%m%d}|" if named["start"] else ""
    return (
        f"571={reference}|{more}570=N|55={named['product']}|{expiry}{option}{start}32={quantity}|31={price}|"
        f"75=20231120|60=20231120-15:00:00|552=2|54=1|37=O1|1={buyer}|54=2|37=O2|1={seller}|"
    )


class Answer(dict):
    """By tag. Of a tag that repeats it holds the last value, and `all` gives each."""

    def __init__(self, text):
        self.text = text.replace("\x01", "|")
        self.pairs = [(int(tag), value) for tag, value in re.findall(r"(\d+)=([^\x01]*)\x01", text)]
        super().__init__(self.pairs)
        assert framed(re.sub(r"^8=[^|]*\|9=\d+\||10=\d+\|$", "", self.text)) == text.encode("latin-1")

    def all(self, tag):
        return [value for one, value in self.pairs if one == tag]


def cut(answers, *tags):
    return [tuple(one.get(tag) for tag in tags) for one in answers]


def kinds(answers):
    return [one[35] for one in answers]


class Peer:
    """It talks to the session's protocol in this process, on a clock of its own."""

    def __init__(self, token, code="BVC"):
        self.token, self.code, self.number, self.now, self.talk = token, code, 1, 0.0, None

    def write(self, kind, body="", number=None, header="", sent=None):
        if number is None:
            number, self.number = self.number, self.number + 1
        return framed(
            f"35={kind}|49={self.code}|56=CONTRAPARTE|34={number}|52={sent or stamp()}|{header}{body}"
        )

    def write_again(self, kind, body, number):
        return self.write(kind, body, number, f"43=Y|122={stamp(-1)}|")

    def logon(self, more="", heartbeat=30, **header):
        return self.write("A", f"98=0|108={heartbeat}|{more}554={self.token}|", **header)

    def log_on(self, *args, **kwargs):
        self.drop()
        return self.raw(self.logon(*args, **kwargs))

    def send(self, *args, **kwargs):
        return self.raw(self.write(*args, **kwargs))

    def raw(self, *frames):
        if self.talk is None:
            self.framer = wire.Framer()
        messages = list(self.framer.feed(b"".join(frames)))
        self.talk = self.talk or Conversation(messages[0], "127.0.0.1", self.now)
        return [Answer(text) for page in self.talk.receive(messages, self.now) for text in page]

    def wait(self, seconds=0):
        self.now += seconds
        return [Answer(text) for page in self.talk.tick(self.now) for text in page]

    def drop(self):
        if self.talk:
            self.talk.close("Dropped by the test")
        self.talk = None


class Line(Peer):
    """The same, over a socket on loopback."""

    def __init__(self, port, token="", code="BVC", tls=None):
        super().__init__(token, code)
        self.socket, self.unread = socket.create_connection(("127.0.0.1", port), 60), ""
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")

    def raw(self, *frames):
        self.socket.sendall(b"".join(frames))

    def read(self):
        """The next message, or None once the acceptor has closed the connection."""
        while not (found := WHOLE.match(self.unread)):
            try:
                data = self.socket.recv(1 << 16)
            except ConnectionResetError:
                return None
            if not data:
                return None
            self.unread += data.decode("latin-1")
        self.unread = self.unread[found.end() :]
        return Answer(found[0])

    def rest(self):
        return list(iter(self.read, None))


class Engine(Peer):
    """It keeps what it has sent, fills gaps and asks for them, so that it outlasts any number of lost connections."""

    def __init__(self, token, code="BVC"):
        super().__init__(token, code)
        self.kept, self.expected, self.received = {}, 1, []

    def queue(self, kind, body):
        self.kept[self.number] = kind, body
        return self.write(kind, body)

    def take(self, answers):
        replies, has_asked = [], False
        for answer in answers:
            number = int(answer[34])
            assert answer[35] not in ("3", "5") and (number >= self.expected or answer.get(43) == "Y"), (
                answer.text
            )
            if number == self.expected:
                self.expected = int(answer[36]) if answer[35] == "4" else number + 1
                self.received += [answer] * (answer[35] in ("AR", "AE"))
            elif number > self.expected and not has_asked:
                has_asked = True
                replies.append(self.write("2", f"7={self.expected}|16=0|"))
            if answer[35] == "2":
                for old in range(int(answer[7]), self.number):
                    replies.append(self.write_again(*self.kept.get(old, ("4", f"123=Y|36={old + 1}|")), old))
        if replies:
            self.take(self.raw(*replies))

    def exchange(self, machinery, *frames):
        """Until the house has all that was written and this has all that is due, whatever dies on the way."""

        def step():
            self.take(self.raw(*frames) if self.talk else self.raw(self.logon()))
            while answers := self.wait():
                if machinery.CRASHES and machinery.luck.random() < 0.2:
                    machinery.crash()  # they were numbered, and never left
                self.take(answers)

        while not machinery.attempt(step):
            self.drop()
