from core import outbox
from members.services import events, links

outbox.job("members.publish_events")(events.publish)
outbox.job("members.mail_events")(events.mail)
outbox.job("members.mail_staff")(events.mail_staff)
outbox.job("members.mail_link")(links.mail_link)
outbox.job("members.mail_warning")(links.mail_warning)
