from core import outbox
from members.services import events, links

outbox.job("members.publish_events", "Publish events")(events.publish)
outbox.job("members.mail_events", "Mail a member its events")(events.mail)
outbox.job("members.mail_staff", "Mail the staff")(events.mail_staff)
outbox.job("members.mail_link", "Mail a link to set a password")(links.mail_link)
outbox.job("members.mail_warning", "Mail a warning about a login")(links.mail_warning)
