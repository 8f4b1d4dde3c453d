"""Someone who knows only what the strip says, with Django's test client for a browser."""

from urllib.parse import urljoin

from django.test import Client
from lxml import html

MOST_PRESSES = 60


class Visitor:
    def __init__(self, language="en"):
        self.client = Client(headers={"Host": "localhost", "Accept-Language": language})
        self.told = []
        self.open("/")

    def open(self, address):
        self._read(self.client.get(address, follow=True), address)

    def press(self, button, **changed):
        form = next(button.iterancestors("form"))
        data = dict(form.form_values()) | changed
        if button.get("name"):
            data[button.get("name")] = button.get("value", "")
        address = urljoin(self.address, form.get("action") or "")
        self._read(self.client.post(address, data, follow=True), address)

    def begin(self, slug):
        self.open("/demo/")
        self.press(self.one(f"//*[@data-story='{slug}']//*[@data-begin]"))

    def go_on(self, **changed):
        """One step. `changed` is typed over what the strip has filled in."""
        labels = self.page.xpath("//*[@data-press]/text()")
        for button in self.page.xpath("//*[@data-next]"):
            self.press(button)
        for label in labels:
            self.press(self.one(f"//form//button[normalize-space()='{label}']"), **changed)
            assert not self.page.find_class("errorlist"), self.page.find_class("errorlist")[0].text_content()

    def until(self, number):
        for _ in range(MOST_PRESSES):
            if self.number >= number or self.has_ended:
                return
            self.go_on()
        raise AssertionError(f"The story goes round in circles: {self.told[-3:]}")

    def finish(self):
        """Says how it ended."""
        self.until(MOST_PRESSES)
        news = self.news
        self.go_on()
        assert self.page.find_class("success"), self.one("//*[@id='main']").text_content()
        return news

    def play(self, slug):
        self.begin(slug)
        return self.finish()

    def one(self, path):
        found = self.page.xpath(path)
        assert found, f"{path} is not at {self.address}: {self.page.text_content().split()[-300:]}"
        return found[0]

    @property
    def news(self):
        text = self.one("//section[contains(@class, 'story')]//*[@role='status']").text_content()
        return " ".join(text.split())

    @property
    def number(self):
        return int(self.one("//*[@data-step]").text.split()[1])

    @property
    def has_ended(self):
        return bool(self.page.xpath("//*[@data-lesson]"))

    def _read(self, response, address):
        assert response.status_code == 200, (address, response.text[-2000:])
        self.address = response.redirect_chain[-1][0] if response.redirect_chain else address
        self.page = html.fromstring(response.text)
        if self.page.xpath("//*[@data-step]") and self.news not in self.told[-1:]:
            self.told.append(self.news)
