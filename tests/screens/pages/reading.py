"""A record's page as its reader takes it in."""

from urllib.parse import urljoin

from lxml import html

from core.web.cells import page_of


def words(element):
    return " ".join(element.text_content().split())


class Read:
    def __init__(self, client, where, **options):
        self.client, self.address = client, where if isinstance(where, str) else page_of(where)
        response = client.get(self.address, follow=True, **options)
        assert response.status_code == 200, self.address
        [self.page] = html.fromstring(response.text).xpath("//*[@id='content']")

    def _all(self, path):
        return [words(one) for one in self.page.xpath(path)]

    @property
    def state(self):
        return " ".join(self._all(".//p[@class='state']"))

    @property
    def figures(self):
        tiles = ".//dl[contains(@class, 'figures')]"
        return dict(zip(self._all(f"{tiles}//dt"), self._all(f"{tiles}//strong"), strict=True))

    @property
    def actions(self):
        return self._all(".//div[@class='heading']//a[@class='button']")

    @property
    def happenings(self):
        """What, and who."""
        return [
            (words(one[1]), words(one[2]))
            for one in self.page.xpath(".//ol[contains(@class, 'happenings')]/li")
        ]

    @property
    def rows(self):
        return [[words(cell) for cell in row] for row in self.page.xpath(".//tbody/tr")]

    @property
    def links(self):
        return [
            urljoin(self.address, one) for one in self.page.xpath(".//a/@href") if not one.startswith("#")
        ]

    def follow(self, text):
        """The last link with these words, which is the deepest."""
        *_, link = (one for one in self.page.xpath(".//a") if words(one) == text)
        return Read(self.client, urljoin(self.address, link.get("href")))
