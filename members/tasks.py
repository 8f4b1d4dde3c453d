from core import outbox
from members.services import events

outbox.job("members.publish_events")(events.publish)
outbox.job("members.mail_events")(events.mail)
outbox.job("members.mail_staff")(events.mail_staff)
