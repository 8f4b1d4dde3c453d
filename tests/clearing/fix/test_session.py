"""The session's cases, after the FIX 4.4 standard's list of them. In each, the Logon was number 1 both ways."""

import re
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.utils import timezone
from hypothesis import assume, example, given
from hypothesis import strategies as st

from clearing.fix import wire
from clearing.fix.models import FixMessage, FixSession
from clearing.fix.services import journal
from clearing.trades.models import Trade
from core import outbox
from core.errors import Forbidden
from members.models import ApiToken
from tests.fix import Peer, cut, framed, kinds, report, stamp


def expected():
    return FixSession.objects.get().next_in


def test_numbers_go_on_from_one_connection_to_the_next_until_a_reset(venue):
    assert cut(venue.send("5"), 35, 34) == [("5", "2")] and venue.talk.ending
    assert cut(venue.log_on(heartbeat=7), 35, 34, 49, 56, 108) == [("A", "3", "CONTRAPARTE", "BVC", "7")]
    venue.number = 1
    assert cut(venue.log_on(), 35, 58) == [("5", "MsgSeqNum too low, expecting 4 but received 1")]
    assert cut(venue.log_on("141=Y|"), 35, 58) == [("5", "A Logon that resets the numbers has MsgSeqNum 1.")]
    venue.number = 1
    assert cut(venue.log_on("141=Y|"), 35, 34, 141) == [("A", "1", "Y")]
    assert cut(venue.send("1", "112=a|"), 34, 112) == [("2", "a")]
    assert cut(venue.raw(venue.logon("141=Y|", number=1)), 35, 34) == [("A", "1")] and expected() == 2
    assert cut(venue.raw(venue.logon(number=2)), 35, 58) == [("5", "This connection has already logged on.")]


def test_a_stranger_is_not_answered_and_changes_nothing(house, peer):
    venue, staff, reader = peer(), house.token("operator"), house.token("venue", scopes=["read"])
    body = f"49=BVC|56=CONTRAPARTE|34=1|52={stamp()}|98=0|108=30|554={venue.token}|"
    for frame, why in (
        (Peer("ctp_wrong").logon(), "tag 554"),
        (venue.write("A", "98=0|108=30|"), "tag 554"),
        (Peer(venue.token, "A").logon(), "SenderCompID"),
        (Peer(house.token("viewer", "A"), "BVC").logon(), "SenderCompID"),
        (Peer(staff).logon(), "SenderCompID"),
        (Peer(reader).logon(), "scope trades"),
        (framed("35=A|" + body.replace("CONTRAPARTE", "OTHER")), "TargetCompID"),
        (framed("35=A|" + body, "FIX.4.2"), "not a Logon"),
        (framed("35=0|" + body), "not a Logon"),
    ):
        with pytest.raises(Forbidden, match=why):
            venue.raw(frame)
    assert not FixSession.objects.exists()


def test_a_logon_with_a_good_token_is_told_what_else_is_wrong(peer):
    venue = peer()
    for given_, why in (
        ({"sent": stamp(-130)}, "SendingTime"),
        ({"heartbeat": 0}, "HeartBtInt"),
        ({"heartbeat": 301}, "HeartBtInt"),
    ):
        [answer] = venue.log_on(**given_)
        assert answer[35] == "5" and why in answer[58]
    assert kinds(venue.log_on()) == ["A"]


def test_a_logon_past_a_gap_is_answered_and_the_gap_is_asked_for(peer):
    venue = peer()
    assert cut(venue.log_on(number=5), 35, 7, 16) == [("A", None, None), ("2", "1", "0")]
    assert venue.raw(venue.write_again("4", "123=Y|36=5|", 1)) == [] and expected() == 6


def test_what_comes_early_waits_for_the_gap_and_is_then_taken_in_order(venue):
    assert cut(venue.send("AE", report("T4"), 4), 35, 7, 16) == [("2", "2", "0")]
    assert venue.send("1", "112=five|", 5) == [] and not Trade.objects.exists()
    answers = venue.raw(*(venue.write_again("AE", report(f"T{n}"), n) for n in (2, 3, 4)))
    assert cut(answers, 35, 112) == [("0", "five")] and expected() == 6
    assert list(Trade.objects.order_by("pk").values_list("reference", flat=True)) == ["T2", "T3", "T4"]


def test_a_gap_that_is_not_filled_is_asked_for_again(venue):
    venue.send("0", number=4)
    venue.wait(20)
    venue.send("0", number=5)
    assert cut(venue.wait(17), 35, 7) == [("2", "2")]


def test_more_early_messages_than_are_kept_come_again(venue, monkeypatch):
    monkeypatch.setattr("clearing.fix.services.conversation.MOST_EARLY", 2)
    assert kinds(venue.raw(*(venue.write("AE", report(f"T{n}"), n) for n in range(3, 8)))) == ["2"]
    assert venue.raw(*(venue.write_again("AE", report(f"T{n}"), n) for n in range(2, 8))) == []
    assert Trade.objects.count() == 6 and expected() == 8


@pytest.mark.parametrize(
    ("kind", "body", "number", "header", "answers", "following"),
    [
        ("0", "", 1, "", [("5", None)], 2),  # too low
        ("AE", report("T1"), 1, "43=Y|122=20230101-00:00:00|", [], 2),  # a duplicate of what was received
        ("0", "", 1, "43=Y|", [("3", "1")], 2),
        ("0", "", 2, "43=Y|", [("3", "1")], 3),
        ("0", "", 1, "43=Y|122=20990101-00:00:00|", [("3", "10"), ("5", None)], 2),
        ("4", "123=Y|36=20|", 2, "", [], 20),
        ("4", "123=Y|36=2|", 2, "", [("3", "5")], 3),
        ("4", "123=Y|36=20|", 10, "", [("2", None)], 2),
        ("4", "123=Y|36=20|", 1, "43=Y|", [], 2),
        ("4", "123=Y|36=20|", 1, "", [("5", None)], 2),
        ("4", "36=25|", 0, "", [], 25),  # a reset, whose own number does not count
        ("4", "123=N|36=2|", 9, "", [], 2),
        ("4", "36=1|", 2, "", [("3", "5")], 2),
        ("3", "45=1|", 2, "", [], 3),
        ("5", "", 9, "", [("5", None)], 2),
        ("2", "7=3|16=2|", 2, "", [("3", "5")], 3),
        ("2", "7=50|16=0|", 2, "", [], 3),
        ("*", "", 2, "", [("3", "11")], 3),
        ("D", "11=x|", 2, "", [("j", None)], 3),
        ("0", "", "x", "", [("5", None)], 2),
    ],
)
def test_each_number_and_kind_gets_the_standards_answer(
    venue, kind, body, number, header, answers, following
):
    assert cut(venue.send(kind, body, number, header), 35, 373) == answers
    assert expected() == following and not Trade.objects.exists()
    assert bool(venue.talk.ending) == (("5", None) in answers)


def test_a_malformed_message_is_rejected_by_its_tag_and_counted(venue):
    good = report("T1")
    for body, tag, why in (
        (good + "999=x|", 999, 0),
        (good + "0=x|", 0, 0),
        (good + "-1=x|", -1, 0),
        ("5000=x|" + good, 5000, 0),
        (good.replace("571=T1|", ""), 571, 1),
        (good.replace("31=4100|", ""), 31, 1),
        (good.replace("200=202312|", ""), 200, 1),
        (good.replace("1=B1|", ""), 1, 1),
        ("487=1|" + good, 572, 1),
        ("555=2|" + good, 555, 2),
        ("854=0|" + good, 854, 5),
        (good.replace("1=A1|", "1=A1|78=1|79=A2|"), 78, 2),
        (good.replace("55=TRM", "55="), 55, 4),
        (good.replace("54=2", "54=5"), 54, 5),
        ("487=4|" + good, 487, 5),
        ("423=6|" + good, 423, 5),
        ("573=1|" + good, 573, 5),
        (good.replace("31=4100", "31=4,100"), 31, 6),
        (good.replace("31=4100", "31=4e3"), 31, 6),
        (good.replace("31=4100", "31=NaN"), 31, 6),
        (good.replace("32=10", "32=+10"), 32, 6),
        (good.replace("571=T1", "571=T\0"), 571, 6),
        (good.replace("60=20231120", "60=20231320"), 60, 6),
        (re.sub(r"\b60=[^|]*", "60=20231120-24:00:00", good), 60, 6),
        ("31=1|" + good, 31, 13),
        (good.replace("1=A1|", "1=A1|1=A2|"), 1, 13),
        (good + "97=Y|", 97, 14),
        (good.replace("552=2", "552=3"), 552, 16),
        (good.replace("54=1|37=O1|", "37=O1|54=1|"), 552, 16),
    ):
        answers = cut(venue.send("AE", body), 35, 45, 372, 371, 373)
        assert answers == [("3", str(venue.number - 1), "AE", str(tag), str(why))], body
    assert expected() == venue.number and not Trade.objects.exists()


def test_fields_may_come_in_any_order_and_with_the_usual_extras(venue):
    sides = "552=2|54=2|453=1|448=X|447=D|452=1|802=1|523=x|803=1|1=B1|54=1|453=0|1=A1|15=COP|58=x|"
    body = f"{sides}31=4100.000000000|32=10.0|167=FUT|200=202312|17=E|55=trm|571=T1|150=F|"
    assert venue.raw(framed(f"35=AE|52={stamp()}.123456|34=2|50=desk|56=CONTRAPARTE|49=BVC|{body}")) == []
    assert Trade.objects.values_list("product", "buyer", "quantity", "price").get() == ("TRM", "A1", 10, 4100)


@pytest.mark.parametrize(
    ("version", "header", "answers"),
    [
        ("FIX.4.1", "49=BVC|56=CONTRAPARTE|52={now}", [("5", None)]),
        ("FIX.4.4", "49=A|56=CONTRAPARTE|52={now}", [("3", "9"), ("5", None)]),
        ("FIX.4.4", "49=BVC|56=OTHER|52={now}", [("3", "9"), ("5", None)]),
        ("FIX.4.4", "49=BVC|56=CONTRAPARTE|52={early}", [("3", "10"), ("5", None)]),
        ("FIX.4.4", "49=BVC|56=CONTRAPARTE|52={late}", [("3", "10"), ("5", None)]),
        ("FIX.4.4", "49=BVC|56=CONTRAPARTE|52=noon", [("3", "6")]),
        ("FIX.4.4", "49=BVC|52={now}", [("3", "1")]),
        ("FIX.4.4", "49=BVC|56=|52={now}", [("3", "4")]),
    ],
)
def test_a_wrong_header_books_nothing(venue, version, header, answers):
    header = header.format(now=stamp(), early=stamp(-130), late=stamp(130))
    assert cut(venue.raw(framed(f"35=AE|34=2|{header}|{report('T1')}", version)), 35, 373) == answers
    assert not Trade.objects.exists()


def test_what_is_garbled_is_passed_over_and_asked_for_again(venue):
    good = venue.write("AE", report("T1"), 2)
    body = good.decode().replace("\x01", "|").split("|", 2)[2][:-7]
    for garbled in (
        good[:-4] + b"%03d\x01" % ((int(good[-4:-1]) + 1) % 256),
        framed(body, length=len(body) - 5),
        framed(body, length=len(body) + 40),
        framed(body.replace("35=AE|49=BVC|", "49=BVC|35=AE|")),
        framed(body.replace("55=", "5x=")),
        b"GET / HTTP/1.1\r\n\r\n",
    ):
        assert venue.raw(garbled) == []
    assert cut(venue.send("0", number=3), 35, 7) == [("2", "2")] and not Trade.objects.exists()


@given(st.lists(st.binary(max_size=60), min_size=3, max_size=3), st.integers(1, 200))
@example([b"", b"", b"8=FIX\x019=200\x01"], 1)
def test_messages_are_found_wherever_the_stream_is_cut(noise, size):
    """Noise that reads as a header holds up what follows until its length has come. A longer one ends the session."""
    assume(all(int(length) <= wire.LONGEST for junk in noise for length in wire.START.findall(junk)))
    frames = [Peer("").write("AE", report(f"T{n}")) for n in range(3)]
    stream, framer = b"".join(junk + frame for junk, frame in zip(noise, frames, strict=True)), wire.Framer()
    found = [
        one for place in range(0, len(stream), size) for one in framer.feed(stream[place : place + size])
    ]
    if any(map(wire.START.search, noise)):
        found += framer.feed(b" " * (wire.LONGEST + wire.TRAILER))
    assert [one.get(571) for one in found] == ["T0", "T1", "T2"]


def test_a_message_that_is_too_long_is_refused_from_its_start_and_not_asked_for_again(venue):
    answers = venue.raw(venue.write("AE", report("T1") + f"58={'x' * 9000}|")[:600])
    assert cut(answers, 35, 45, 58) == [
        (kind, about, "A message's body is at most 8192 bytes.") for kind, about in (("3", "2"), ("5", None))
    ]
    assert kinds(venue.log_on()) == ["A"] and not Trade.objects.exists()


def test_silence_brings_a_heartbeat_a_test_request_and_then_the_end(venue):
    assert [kinds(venue.wait(seconds)) for seconds in (29, 1, 7, 1)] == [[], ["0"], ["1"], []]
    venue.send("0", "112=3|")
    assert [kinds(venue.wait(seconds)) for seconds in (35, 2, 29, 7)] == [["0"], ["1"], [], ["5"]]


@pytest.mark.parametrize("page", [2, 1000])
def test_reports_are_sent_again_as_they_were_and_the_rest_is_a_gap_fill(house, venue, monkeypatch, page):
    monkeypatch.setattr(journal, "PAGE", page)
    first = []
    for reference in ("T1", "T2"):
        venue.send("AE", report(reference))
        outbox.drain()
        first += venue.wait() + venue.send("1", "112=x|") + venue.send("1", "112=y|")
    again = venue.send("2", "7=1|16=0|")
    assert cut(again, 34, 35, 36, 43) == [
        ("1", "4", "2", "Y"),
        ("2", "AR", None, "Y"),
        ("3", "4", "5", "Y"),
        ("5", "AR", None, "Y"),
        ("6", "4", "8", "Y"),
    ]
    assert (
        again[1][122] == first[0][52]
        and again[1].text.split("|571=")[1][:-7] == first[0].text.split("|571=")[1][:-7]
    )
    assert cut(venue.send("2", "7=2|16=3|"), 34, 36) == [("2", None), ("3", "4")]
    # Both ends have a gap at once.
    assert cut(venue.send("2", "7=5|16=5|", venue.number + 1), 34, 35) == [("5", "AR"), ("8", "2")]
    venue.send("0")
    assert expected() == venue.number + 1


def test_nothing_from_before_a_reset_is_sent_again(venue):
    venue.send("AE", report("T1", quantity=0))
    venue.number = 1
    venue.log_on("141=Y|")
    venue.send("1", "112=x|")
    assert cut(venue.send("2", "7=1|16=0|"), 35, 36) == [("4", "3")]


@pytest.mark.parametrize("is_idle", [True, False])
def test_revoking_the_token_ends_the_session(venue, is_idle):
    ApiToken.objects.update(revoked=True)
    assert kinds(venue.wait(1) if is_idle else venue.send("AE", report("T1"))) == ["5"]
    assert not Trade.objects.exists() and expected() == 2


def test_staff_see_the_session_and_its_messages_and_no_token(house, venue):
    venue.send("1", "112=<script>|")
    staff = house.browser("auditor")
    assert "Logged on" in staff.get("/admin/fix/fixsession/").text
    page = staff.get(f"/admin/fix/fixmessage/?session__id__exact={FixSession.objects.get().pk}").text
    assert "554=***" in page and "112=&lt;script&gt;" in page
    assert not FixMessage.objects.filter(text__contains=venue.token).exists()
    venue.send("5")
    venue.drop()
    page = staff.get(f"/admin/fix/fixsession/{FixSession.objects.get().pk}/change/").text
    assert "Not connected" in page and "The other end logged out." in page


def test_a_report_that_the_house_kept_waiting_is_not_refused_for_its_age(venue, monkeypatch):
    """As behind five cancels that each wait for the close, or past the rate."""
    frames = [venue.write("AE", report(f"T{n}")) for n in (1, 2)]
    later = SimpleNamespace(now=lambda: timezone.now() + timedelta(seconds=150))
    monkeypatch.setattr("clearing.fix.services.conversation.timezone", later)
    assert venue.raw(frames[0]) == [] and Trade.objects.count() == 1
    venue.raw()  # nothing waits any more, so the next is late by its sender's fault
    assert cut(venue.raw(frames[1]), 35, 373) == [("3", "10"), ("5", None)]


@pytest.mark.parametrize("wrong", ["5x=1|", "58=a|b|", "354=900|355=short|"])
def test_a_message_that_comes_again_as_unreadable_holds_up_no_other(venue, wrong):
    assert kinds(venue.raw(venue.write("AE", report("T1") + wrong), venue.write("AE", report("T2")))) == ["2"]
    assert cut(venue.raw(venue.write_again("AE", report("T1") + wrong, 2)), 35, 45) == [("3", "2")]
    assert Trade.objects.get().reference == "T2" and expected() == 4 and not venue.talk.ending


def test_a_logon_that_says_what_it_expects_is_sent_what_it_missed(venue):
    """Such an engine sends no ResendRequest of its own."""
    venue.send("AE", report("T1", quantity=0))
    assert cut(venue.log_on("789=2|"), 35, 34, 43, 36) == [
        ("A", "3", None, None),
        ("AR", "2", "Y", None),
        ("4", "3", "Y", "4"),
    ]
    assert kinds(venue.log_on("789=4|")) == ["A"]
    for wrong in (9, 0):  # the first as after a restore
        [answer] = venue.log_on(f"789={wrong}|")
        assert answer[35] == "5" and "NextExpectedMsgSeqNum" in answer[58]
    assert cut(venue.log_on("141=Y|789=1|", number=1), 35, 34) == [("A", "1")]


def test_a_token_is_not_stored_from_any_tag(peer):
    venue = peer()
    venue.log_on(f"553={venue.token}|")
    venue.send("5", f"58=Done with {venue.token}.|")
    assert FixMessage.objects.count() == 4
    assert not FixMessage.objects.filter(text__contains=venue.token[4:]).exists()
